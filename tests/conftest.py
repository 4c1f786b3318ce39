import functools
import gc
import os
import pickle
import signal
import sys
from pathlib import Path

import pandapower as pp
import pyomo.common.dependencies  # noqa: F401  (it installs an import hook)
import pytest

# The import hooks of Pyomo and SlipCover call each other without end unless SlipCover's comes first.
sys.meta_path.sort(key=lambda finder: "slipcover" not in type(finder).__module__)

_BESIDE = Path(__file__).resolve().parents[2] / "shared" / "data"
SHARED_DATA = Path(os.environ.get("PP_INERTIA_TEST_DATA", _BESIDE))


@pytest.fixture(scope="session", autouse=True)
def ctrl_c_is_heard():
    """A shell starts background jobs with SIGINT ignored, and the tests' own processes would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def less_overhead():
    """Making empty nets, and sweeping the imported libraries for garbage, would take a fifth of the run."""
    create = pp.create_empty_network
    stored = functools.cache(lambda *args, **options: pickle.dumps(create(*args, **options)))
    gc.freeze()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pp, "create_empty_network", lambda *args, **kw: pickle.loads(stored(*args, **kw)))
        yield


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public data sets, which is not part of the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip(f"the public data sets are not in {SHARED_DATA}; set PP_INERTIA_TEST_DATA")
    return SHARED_DATA
