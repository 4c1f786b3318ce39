import os
import signal
from pathlib import Path

import pytest

from pp_inertia import InputError
from pp_inertia.cli.output import OutputFolder

NAMES = ["a.csv", "b.csv", "c.csv"]


def write(folder, *, overwrite=True, then=lambda: None):
    with OutputFolder(folder, NAMES, [], overwrite=overwrite).staged() as stage:
        for name in NAMES:
            (stage / name).write_text("new")
        then()


@pytest.fixture
def earlier():
    Path("out").mkdir()
    for name in ("a.csv", "c.csv", "notes.txt"):
        Path("out", name).write_text("old")


def test_overwriting_is_refused_before_solving(cli, contents, no_solving):
    Path("report.html").write_text("mine")
    before, ran = contents(), cli("run grid.json --out .")
    assert (ran.code, contents()) == (2, before)
    assert "report.html exists. Add --overwrite" in ran.err


@pytest.mark.parametrize(
    "line",
    [
        "run net.json --out .",
        "run link.json --out .",
        "run grid.json --units gen=res_iauc_gen.csv --out .",
        "template grid.json --profile load.p_mw=template.xlsx#Winter",
        "template grid.json --workbook template.xlsx",
    ],
)
def test_an_input_is_never_overwritten(cli, contents, no_solving, line):
    for name in ("net.json", "res_iauc_gen.csv", "template.xlsx"):
        Path(name).write_text("mine")
    os.link("net.json", "link.json")
    before, ran = contents(), cli(f"{line} --overwrite")
    assert (ran.code, contents()) == (2, before)
    assert "it is an input" in ran.err


@pytest.mark.parametrize("out", ["grid.json", "grid.json/below", "x" * 300, "folder", "link"])
def test_a_place_that_cannot_be_written_is_refused_before_solving(cli, contents, no_solving, out):
    Path("folder/report.html").mkdir(parents=True)
    Path("link").mkdir()
    Path("link/summary.txt").symlink_to("../elsewhere.txt")
    before = contents()
    assert (cli(f"run grid.json --out {out} --overwrite").code, contents()) == (2, before)


def test_only_our_files_are_replaced(earlier):
    Path("out/a.csv").chmod(0o600)
    write("out")
    found = {path.name: path.read_text() for path in Path("out").iterdir()}
    assert found == {**dict.fromkeys(NAMES, "new"), "notes.txt": "old"}
    assert Path("out/a.csv").stat().st_mode & 0o777 == 0o600


def test_missing_folders_are_made(contents):
    write("new/deep")
    assert sorted(contents()) == ["grid.json", "new", "new/deep", *(f"new/deep/{name}" for name in NAMES)]


@pytest.mark.parametrize("folder", ["out", "new/deep"])
def test_an_interrupted_write_leaves_nothing(earlier, contents, folder):
    before = contents()
    with pytest.raises(KeyboardInterrupt):
        write(folder, then=lambda: signal.raise_signal(signal.SIGINT))
    assert contents() == before


@pytest.mark.parametrize("failing", range(5))
def test_a_failed_move_is_undone(earlier, contents, monkeypatch, failing):
    moves, rename, before = iter(range(5)), Path.rename, contents()

    def fail_once(source, target):
        if next(moves) == failing:
            raise PermissionError(13, "in use")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", fail_once)
    with pytest.raises(InputError, match=r"out: cannot be written \(in use\)"):
        write("out")
    assert contents() == before


def test_ctrl_c_waits_for_the_last_move(earlier, monkeypatch):
    def interrupted(source, target, rename=Path.rename):
        signal.raise_signal(signal.SIGINT)
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write("out")
    assert [Path("out", name).read_text() for name in NAMES] == ["new"] * 3
    assert len(os.listdir("out")) == 4


def test_a_file_that_appears_meanwhile_is_kept():
    with pytest.raises(InputError, match="exists"):
        write(".", overwrite=False, then=lambda: Path("b.csv").write_text("mine"))
    assert (sorted(os.listdir()), Path("b.csv").read_text()) == (["b.csv", "grid.json"], "mine")
