import shutil
from pathlib import Path

import pandas as pd
import pytest

from pp_inertia.cli import commands
from pp_inertia.cli.inputs import load_all
from pp_inertia.cli.parser import parse


def costs():
    return pd.read_csv("out/study_cases.csv").set_index(["net", "variant"])["cost_eur"]


def test_by_default_the_five_ways_to_treat_inertia(cli):
    """A alone costs 1000. With B at its minimum, for its inertia, it is 1400."""
    ran = cli("study grid.json --p-sys-mw 200 --workers 1 --out out")
    assert (ran.code, ran.out[:18]) == (0, "5 cases: 5 optimal")
    expected = {"no inertia": 1000, "must-run": 1400, "MP": 1400, "aCHP": 1400, "AIP": 1400}
    assert costs()["grid.json"].to_dict() == pytest.approx(expected)
    assert "must-run" in Path("out/report.html").read_text("utf-8")


def test_every_combination_is_tried_and_an_infeasible_one_recorded(cli):
    shutil.copy("grid.json", "=copy.json")
    varied = "--vary min-inertia-mws=700,1300 --vary inertia=none,optimal"
    ran = cli(f"study grid.json =copy.json {varied} --pricing none --no-compare --workers 1 --out out")
    assert (ran.code, ran.err) == (3, "error: 2 of 8 cases could not be solved\n")
    assert costs()["'=copy.json"].dropna().to_dict() == pytest.approx(
        {
            "min_inertia_mws=700, inertia=none": 1000,
            "min_inertia_mws=700, inertia=optimal": 1400,
            "min_inertia_mws=1300, inertia=none": 1000,
        }
    )
    assert pd.read_csv("out/study_shortfalls.csv")["amount"].tolist() == pytest.approx([300, 300])


def test_with_no_case_solved_nothing_is_written(cli, contents):
    before, ran = contents(), cli("study grid.json --inertia optimal --min-inertia-mws 1300 --out out")
    assert (ran.code, ran.out[:20], contents()) == (3, "1 case: 1 infeasible", before)


def test_a_net_for_each_share():
    nets = load_all(parse(["study", "ieee118", "grid.json", "--res-share", "0.2,0.4"]))
    assert list(nets) == ["ieee118, 20%", "ieee118, 40%", "grid.json"]
    assert nets["ieee118, 40%"].sgen["p_mw"].sum() == pytest.approx(
        2 * nets["ieee118, 20%"].sgen["p_mw"].sum(), 1e-3
    )


def test_the_papers_experiment_gets_the_flags(cli, monkeypatch):
    calls = []

    def run_paper(*arguments, **keywords):
        calls.append((arguments, keywords))
        return commands.run_study("grid.json")

    monkeypatch.setattr(commands, "run_paper", run_paper)
    assert cli("study paper --data clone --day 15 --mip-gap 0.01 --workers 2 --resume kept").code == 0
    assert calls == [(("clone",), {"kpg_day": 15, "mip_gap": 0.01, "workers": 2, "folder": "kept"})]
