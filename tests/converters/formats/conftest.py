import warnings

import pytest

from pp_inertia import IaucWarning


@pytest.fixture(autouse=True)
def quiet():
    """Tests of a warning ask for it with `pytest.warns`."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", IaucWarning)
        yield
