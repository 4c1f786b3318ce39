import os

import pytest

import pp_inertia as ppi
from tests import nets
from tests.studies.checks import assert_same_study

distributed = pytest.importorskip("distributed")


@pytest.mark.long
def test_a_dask_cluster_finishes_although_a_worker_is_killed_midway(tmp_path):
    parent, killed = os.getpid(), tmp_path / "killed"

    def kills_its_worker_once(model):
        if os.getpid() != parent and not killed.exists():
            killed.write_text(str(os.getpid()))
            os.kill(os.getpid(), 9)

    systems = {"two": nets.two_units(), "day": nets.small_day()}
    variants = {
        "plain": {},
        "deadly": {"extra_constraints": kills_its_worker_once},
        "too much": {"min_inertia_mws": 1e5},
    }
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path / "dask")}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, timeout=120) as client,
    ):
        workers = set(client.run(os.getpid).values())
        study = ppi.run_study(systems, variants, client=client, folder=tmp_path / "kept", solver="highs")
        client.run(lambda: setattr(__import__("pp_inertia"), "__version__", "0.0.9"))
        refused = ppi.run_study(systems["two"], client=client).cases
    assert refused["status"][0] == "failed" and "worker has pp_inertia 0.0.9" in refused["error"][0]
    assert int(killed.read_text()) in workers
    assert study.cases["status"].tolist() == ["optimal", "optimal", "infeasible"] * 2
    assert_same_study(study, ppi.run_study(systems, variants, workers=1, solver="highs"))
    assert ppi.run_study(systems, variants, folder=tmp_path / "kept", solver="highs").solves == 0
    with pytest.raises(ppi.InputError, match="must be running"):
        ppi.run_study(systems, client=client)
