import pytest

from pp_inertia.studies.sizing import problem


@pytest.fixture(params=["jointly", "apart"])
def either_way(request, monkeypatch):
    """Small problems are solved jointly; this solves them by decomposition too."""
    if request.param == "apart":
        monkeypatch.setattr(problem, "JOINT_DECISIONS", 0)
