import signal
import subprocess
import sys
from pathlib import Path

import pytest

import pp_inertia as ppi
from pp_inertia.solve import clock
from tests.nets import small_day, two_units

ENDLESS = """
import logging, sys
import pp_inertia as ppi
from pp_inertia.solve import highs
from pp_inertia.solve.mip import search
from tests.solve.mip.test_search import fleet

solve_mip = highs.Highs.solve_mip


def announced(self, *arguments):
    self._solver.cbMipInterrupt.subscribe(lambda _: print("busy", flush=True))
    return solve_mip(self, *arguments)


highs.Highs.solve_mip = announced
search._stages = lambda state: (stage(state) for stage in (search._solve_root, search.prove))
net = fleet(0, units=60, steps=48)
try:
    ppi.run_iauc(net, mip_gap=0)
except KeyboardInterrupt:
    sys.exit(7 if "res_iauc_gen" not in net else 8)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGINT for another process")
def test_ctrl_c_ends_branch_and_bound_and_python_exits_cleanly():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", ENDLESS], cwd=Path(__file__).parents[2], **pipes) as process:
        try:
            assert process.stdout.readline() == "busy\n"
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=120)
        finally:
            process.kill()
    assert (process.returncode, errors) == (7, "")


@pytest.mark.parametrize("progress", [True, False, None])
def test_a_long_solve_shows_its_stage_only_if_wanted(progress, monkeypatch, capsys):
    monkeypatch.setattr(clock, "_QUIET_S", 0.0)
    monkeypatch.setattr(clock, "_Line", lambda tqdm=clock._Line, **settings: tqdm(mininterval=0, **settings))
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    ppi.run_iauc(small_day(), solver="highs", progress=progress)
    out, errors = capsys.readouterr()
    assert not out
    assert "solving the relaxation" in errors if progress else not errors


@pytest.mark.parametrize("progress", [True, None])
def test_a_program_without_standard_error_can_solve(progress, monkeypatch):
    monkeypatch.setattr(clock, "_QUIET_S", 0.0)
    monkeypatch.setattr(sys, "stderr", None)
    assert ppi.run_iauc(two_units(), solver="highs", progress=progress).status == "optimal"
