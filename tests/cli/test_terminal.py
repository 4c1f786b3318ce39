import io
import logging
import os
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import pytest

from pp_inertia import IaucWarning
from pp_inertia.cli import main
from pp_inertia.cli.terminal import plain_terminal, say


def test_warnings_are_plain_lines_shown_once(capsys):
    with plain_terminal():
        for _ in range(2):
            warnings.warn("no h_s", IaucWarning, stacklevel=1)
        warnings.warn("for programmers", FutureWarning, stacklevel=1)
        logging.getLogger("pandapower").warning("an old %s", "format")
    assert capsys.readouterr() == ("", "warning: no h_s\nwarning: an old format\n")


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [("ascii", r"5 MW*s >= \uc11c"), ("cp1252", r"5 MW·s >= \uc11c"), ("cp949", "5 MW·s ≥ 서")],
)
def test_what_a_terminal_cannot_show_is_spelt_out(monkeypatch, encoding, shown):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding, newline=""))
    with plain_terminal():
        say("5 MW·s ≥ 서")
    assert sys.stdout.buffer.getvalue().decode(encoding) == f"{shown}\n"


@pytest.mark.long
def test_with_a_closed_pipe_and_an_ascii_locale_the_files_are_still_written(start):
    reader, writer = os.pipe()
    os.close(reader)
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    process = start("run grid.json --out out --pricing none --no-compare", stdout=writer, environment=locale)
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == (b"", 0)
    assert "MW·s" in Path("out/summary.txt").read_text("utf-8")


def test_with_no_streams_at_all(monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    monkeypatch.setattr(sys, "stderr", None)
    assert (main(["check", "grid.json"]), main(["check", "gone.json"])) == (0, 2)


@pytest.mark.long
def test_ctrl_c_in_a_real_run(start, contents):
    Path("gen.csv").write_text("index,h_s,Owner\n0,4,Us\n")
    before, process = contents(), start("run ieee118 --units gen.csv --mip-gap 0 --out out")
    assert b"'Owner': ignored" in process.stderr.readline()  # the reading is over
    process.send_signal(signal.SIGINT)
    assert process.communicate() == (b"", b"interrupted: stopped by Ctrl-C\n")
    assert (process.returncode, contents()) == (130, before)


def test_ctrl_c_does_not_wait_for_a_solver_that_is_still_busy():
    script = """
import threading
from pp_inertia import cli

def parse(argv):
    threading.Thread(target=threading.Event().wait).start()
    raise KeyboardInterrupt

cli.parse = parse
cli.main()
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=60, check=False).returncode == 130


def test_a_fault_of_our_own_keeps_its_traceback(monkeypatch, capsys):
    monkeypatch.setattr("pp_inertia.run.commit", lambda case, **_: 1 / 0)
    assert main(["run", "grid.json"]) == 1
    assert "ZeroDivisionError" in capsys.readouterr().err
