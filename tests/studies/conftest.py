import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

from pp_inertia.commitment import commit

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def solved(monkeypatch):
    """The cases that this process has given to the solver."""
    cases = []

    def counted(case):
        cases.append(case)
        return commit(case)

    for module in ("plan", "windows"):
        monkeypatch.setattr(f"pp_inertia.studies.{module}.commit", counted)
    return cases


@pytest.fixture
def script(tmp_path):
    """Start some code as a plain script in `tmp_path`, in a process group of its own."""
    started = []

    def start(code):
        path = tmp_path / "script.py"
        path.write_text(f"import sys; sys.path.insert(0, {str(ROOT)!r})\n" + textwrap.dedent(code))
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(
            subprocess.Popen([sys.executable, path], cwd=tmp_path, start_new_session=True, **pipes)
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()
