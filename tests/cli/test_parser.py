import dataclasses

import pytest

from pp_inertia import __version__
from pp_inertia.cli.option_flags import given_options
from pp_inertia.cli.parser import parse
from pp_inertia.core.option_checks import check_options
from pp_inertia.core.options import Options


@pytest.mark.parametrize("line", ["--help", "run --help"])
def test_help_imports_nothing_heavy_and_suits_any_terminal(start, line):
    process = start(line, python=["-X", "importtime"], environment={"PYTHONIOENCODING": "ascii"})
    out, err = process.communicate()
    imported = {row.split("|")[-1].strip().split(".")[0] for row in err.decode().splitlines()}
    assert (process.returncode, out[:17]) == (0, b"usage: pp-inertia")
    assert "argparse" in imported
    assert not imported & {"pandapower", "numpy", "pandas", "matplotlib", "scipy"}


def test_version_and_every_help(cli):
    assert cli("--version").out == f"pp-inertia {__version__}\n"
    assert "--steps" in cli("template --help").out
    names = {field.name for field in dataclasses.fields(Options)} - {"extra_constraints"}
    for command in ("run", "study", "check"):
        shown = cli(f"{command} --help").out
        assert not [name for name in names if f"  --{name.replace('_', '-')}" not in shown]


def test_only_the_flags_given_become_options():
    line = "run x --inertia None --secure rocof,n-1 --pricing none --time-limit-s none --no-progress"
    found = given_options(parse([*line.split(), "--error-mean-mw", "-2", "--reserve-mw", "5 6.5"]))
    assert found == {
        "inertia": "none",
        "secure": ("rocof", "n-1"),
        "pricing": (),
        "time_limit_s": None,
        "progress": False,
        "error_mean_mw": -2,
        "reserve_mw": (5, 6.5),
    }


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "a command is needed"),
        ("solve grid.json", "invalid choice: 'solve'"),
        ("run", "required: NET"),
        ("run grid.json --mip_gap=0.1", "did you mean --mip-gap?"),
        ("run --epsilno 0.1 grid.json", "did you mean --epsilon?"),
        ("run grid.json --secure rocof nadir", "'nadir' is one argument too many"),
        ("run grid.json --reserve-mw 1,500", "'1,500' is not a number"),
        ("run grid.json --epsilon 5", "--epsilon: got 5, expected a number > 0 and ≤ 0.5 (a fraction"),
        ("run grid.json --epsilon nan", "--epsilon: got nan"),
        ("run grid.json --secure rokof", "did you mean 'rocof'?"),
        ("run grid.json --pricing acph", "Did you mean 'achp'?"),
        ("run grid.json --lookahead 0", "--lookahead needs --window"),
        ("run grid.json --window 0", "--window is 0"),
        ("run grid.json --overwrite", "--overwrite needs --out"),
        ("run grid.json --out=", "--out is empty"),
        ("run grid.json --res-share 0.2", "--res-share is for ieee118 and kpg193, not grid.json"),
        ("run ieee118 --res-share 40", "--res-share is 40"),
        ("run ieee118 --f-hz 50", "--f-hz is for case files"),
        ("run ieee18", "did you mean 'ieee118'?"),
        ("run reserve_mw.json", "reserve_mw.json: there is no such file"),
        ("study grid.json --vary mip_gap=low", "--vary mip_gap=low: 'low' is not a number"),
        ("run grid.json --profile load.p_mw=gone.csv", "gone.csv: there is no such file"),
        ("run kpg193 --data .", "pass --data kpg-testgrid"),
        ("run kpg193 --data . --day 400", "--day is 400"),
        ("template grid.json --out a.csv", "ending in .xlsx"),
        ("study grid.json --vary epsilom=0.1", "did you mean 'epsilon'?"),
        ("study grid.json --vary epsilon", "expected an option and its values"),
        ("study grid.json --vary epsilon=0.1 --epsilon 0.2", "epsilon is given twice"),
        ("study paper --inertia none", "takes no --inertia"),
        ("study paper --day 15", "only with --data"),
    ],
)
def test_a_mistake_is_named_before_anything_is_solved_or_written(cli, contents, no_solving, line, message):
    before, ran = contents(), cli(line)
    assert (ran.code, ran.out, ran.err[:7]) == (2, "", "error: ")
    assert message in ran.err
    assert contents() == before


def test_options_of_the_grid_and_of_small_systems():
    line = (
        "run x --losses --no-curtailed-reserve --epsilon-branch 0.05 --rocof-window-s 0.5 --secure settling"
    )
    found = given_options(parse([*line.split(), "--penalty-overload-eur-per-mwh", "none"]))
    assert check_options(found) == {
        "losses": True,
        "curtailed_reserve": False,
        "epsilon_branch": 0.05,
        "rocof_window_s": 0.5,
        "secure": ("settling",),
        "penalty_overload_eur_per_mwh": None,
    }
