import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandapower as pp
import pytest

from pp_inertia.cli import main
from tests.nets import add_unit, one_bus


@pytest.fixture(scope="session")
def _grid():
    """A load of 50 MW. A has 400 MW·s and costs 20·p; B has 600 MW·s and costs 200 + 30·p from 20 MW on."""
    net = one_bus(50.0)
    add_unit(net, 0, 200, 20, h_s=2, must_run=True)
    add_unit(net, 20, 100, 30, c=200, h_s=6)
    net.gen["name"], net.load["name"] = ["A", "B"], "Town"
    return pp.to_json(net)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch, _grid):
    """The present folder, which holds only grid.json."""
    monkeypatch.chdir(tmp_path)
    Path("grid.json").write_text(_grid)
    return tmp_path


@pytest.fixture
def cli(capsys):
    """Run a command line in this process. `more` are arguments that hold spaces."""

    def run(line, *more):
        code = main([*line.split(), *more])
        out, err = capsys.readouterr()
        assert "Traceback" not in err, err
        return SimpleNamespace(code=code, out=out, err=err)

    return run


@pytest.fixture
def start():
    """Start the command as a process of its own."""
    started = []

    def run(line, *, python=(), environment=None, **streams):
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **streams}
        command = [sys.executable, *python, "-m", "pp_inertia", *line.split()]
        started.append(subprocess.Popen(command, env=os.environ | (environment or {}), **streams))
        return started[-1]

    yield run
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def contents(here):
    """Everything below the present folder, hidden or not."""
    return lambda: {str(p.relative_to(here)): p.is_file() and p.read_bytes() for p in here.rglob("*")}


@pytest.fixture
def no_solving(monkeypatch):
    monkeypatch.setattr(
        "pp_inertia.run.commit", lambda case, **_: pytest.fail("it should not have been solved")
    )
