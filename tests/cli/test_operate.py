"""Real time and a history of errors on the command line."""

from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest
from pytest import approx

import pp_inertia as ppi
from pp_inertia.converters.files.results import write_results

PLAIN = "--inertia none --pricing mp"


@pytest.fixture(autouse=True)
def files(here):
    """B may start fast. The town was to draw 50 MW twice, and draws 70 in the last half hour."""
    net = pp.from_json("grid.json")
    net.gen["fast_start"] = [False, True]
    ppi.set_profile(
        net, "load", "p_mw", pd.DataFrame({0: 50.0}, pd.date_range("2030-01-01", periods=2, freq="h"))
    )
    pp.to_json(net, "grid.json")
    rows = zip(("00:00", "00:30", "01:00", "01:30"), (50, 50, 50, 70), strict=True)
    Path("drawn.csv").write_text("time,Town\n" + "".join(f"2030-01-01 {time},{mw}\n" for time, mw in rows))
    Path("gen.in_service.csv").write_text("A\n1\n0\n")


def test_a_saved_run_is_operated_and_written(cli):
    net = pp.from_json("grid.json")
    ppi.run_iauc(net, inertia="none", pricing="mp")
    Path("ahead").mkdir()
    pp.to_json(net, "ahead/net.json")
    done = cli("operate ahead --actual load.p_mw=drawn.csv --actual gen.in_service.csv --out real")
    assert done.code == 0, done.err
    assert f"Real cost  {50 * 20 + 60 * 30 + 200:,}" in done.out and "NOT secure" in done.out
    books = pd.read_csv("real/real_time_settlement.csv").set_index("name")
    assert books.loc["A", ["day_ahead_eur", "real_time_eur"]].tolist() == approx([2000, -50 * 30])
    assert ppi.validate(pp.from_json("real/net.json")).empty and Path("real/report.html").exists()
    assert "it is an input" in cli("operate ahead --actual gen.in_service.csv --out ahead --overwrite").err
    assert "holds a schedule already" in cli("operate ahead --actual gen.in_service.csv --window 1").err


def test_a_net_with_no_result_is_scheduled_first(cli):
    done = cli(f"operate grid.json --actual load.p_mw=drawn.csv --window 1 --resume kept {PLAIN}")
    assert done.code == 0 and f"Real cost  {110 * 20:,}" in done.out
    assert list(Path("kept").glob("iauc-real-*"))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "needs actual values"),
        ("--actual load.p_mw=short.csv", "do not cover"),
        ("--actual load.p_mw=drawn.csv --actual load.p_mw=short.csv", "the same steps"),
        ("--actual load.p_mw=drawn.csv --errors gen=short.csv short.csv", "--errors takes"),
    ],
)
def test_actual_values_that_do_not_fit(cli, flags, words):
    Path("short.csv").write_text("Town\n50\n")
    done = cli(f"operate grid.json {flags} {PLAIN}")
    assert done.code == 2 and words in done.err


def test_margins_come_from_files_of_history(cli):
    """One hour in ten draws 160 MW more, too much for A alone: B runs at 20 MW, and 16 more are expected."""
    Path("was.csv").write_text("Town\n" + "50\n" * 200)
    Path("came.csv").write_text("Town\n" + ("50\n" * 9 + "210\n") * 20)
    done = cli(f"run grid.json --errors load=was.csv came.csv --end 1 --mip-gap 0 {PLAIN}")
    assert done.code == 0 and f"{200 + 20 * 30 + (30 + 16) * 20:,}" in done.out


def test_the_workbook_of_real_time_has_both_settlements():
    net = pp.from_json("grid.json")
    ppi.run_iauc(net, inertia="none", pricing="mp")
    write_results(ppi.run_real_time(net, {("load", "p_mw"): pd.DataFrame({0: [50, 60]})}), "day.xlsx")
    sheets = pd.read_excel("day.xlsx", None)
    assert sheets["real_time_market"]["load_pays_eur"].tolist() == approx([110 * 20])
    assert sheets["real_time_settlement"]["name"].tolist() == ["A", "B"] and len(sheets["gen"]) == 4
