import pytest

from pp_inertia.studies.sizing import search


@pytest.fixture(params=["jointly", "apart"])
def either_way(request, monkeypatch):
    """Small problems are solved jointly; this solves them by decomposition too."""
    if request.param == "apart":
        monkeypatch.setattr(search, "JOINT_DECISIONS", 0)
