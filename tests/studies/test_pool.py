import multiprocessing
import os
import signal
import time

import psutil
import pytest

import pp_inertia as ppi
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.studies.runners import Pool, Task
from tests import nets

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")

TWO_ENDLESS_TASKS = """
    import os, time
    from pp_inertia.studies.runners import Pool
    from pp_inertia.studies.runners import Task

    pool = Pool(2)
    endless = lambda: (os.write(1, b"%d\\n" % os.getpid()), time.sleep(3600))
    pool.waiting += [Task(endless, print), Task(endless, print)]
    with pool:
        pool.run(lambda: None)
"""


@pytest.mark.long
def test_a_plain_script_with_a_lambda_and_its_own_scheme(script):
    process = script("""
        import numpy as np
        import pp_inertia as ppi
        from tests import nets

        @ppi.pricing.register("flat")
        def flat(case, schedule):
            return ppi.pricing.Prices(np.full((1, 1), 42.0), np.zeros((1, 1)), np.zeros((1, 1)))

        variants = {"plain": {}, "fixed": {"extra_constraints": lambda m: m.p_mw["gen", 1, 0].fix(50)}}
        study = ppi.run_study(nets.two_units(), variants, workers=2, pricing="flat")
        print(study.cases["cost_eur"].round().tolist(), study.prices["energy_eur_per_mwh"].tolist())
    """)
    assert process.communicate(timeout=600) == ("[2400.0, 2700.0] [42.0, 42.0]\n", "")


def test_a_dying_worker_costs_only_a_task_that_keeps_killing_it(tmp_path):
    def dies_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return "second try"

    def threads():
        import threadpoolctl

        return {library["num_threads"] for library in threadpoolctl.threadpool_info()}

    pool, got = Pool(2), {}
    for name, work in {"once": dies_once, "always": lambda: os._exit(1), "threads": threads}.items():
        pool.add(Task(work, lambda outcome, name=name: got.update({name: outcome})))
    with pool:
        pool.run(lambda: None)
    assert got["once"] == "second try" and got["threads"] <= {1}
    assert got["always"].status == "failed" and "died" in got["always"].message


def test_a_worker_solves_on_one_thread_unless_the_user_asks_for_more():
    case = read_case(nets.two_units(), warn=False)
    assert Pool(1).prepared(case).options.threads == 1
    assert Pool(2).prepared(case.with_options(threads=3)).options.threads == 3


@posix_only
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_study_runs_inside_a_daemon_process():
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()

    def study():
        variants = {"a": {}, "b": {"min_inertia_mws": 300}}
        theirs.send(ppi.run_study(nets.two_units(), variants, workers=2).cases["cost_eur"].tolist())

    context.Process(target=study, daemon=True).start()
    assert ours.poll(120) and ours.recv() == pytest.approx([2400, 2000])


@posix_only
@pytest.mark.parametrize("stop", ["Ctrl-C", "kill"])
def test_no_worker_outlives_its_parent(script, stop):
    process = script(TWO_ENDLESS_TASKS)
    workers = [psutil.Process(int(process.stdout.readline())) for _ in range(2)]
    if stop == "kill":
        process.kill()
    else:
        os.killpg(process.pid, signal.SIGINT)
    errors = process.communicate(timeout=120)[1]
    assert errors.count("KeyboardInterrupt") == (stop == "Ctrl-C")
    deadline = time.monotonic() + 60
    while any(map(is_alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(is_alive, workers))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
