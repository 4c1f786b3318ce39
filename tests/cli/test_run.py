from pathlib import Path

import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi


def table(name):
    return pd.read_csv(f"out/res_iauc_{name}.csv")


def test_the_summary_the_net_the_tables_and_the_report(cli):
    """3.5 s on 200 MW is 700 MW·s, so B joins at its minimum: 30·20 + 200 + 20·30 = 1400."""
    ran = cli("run grid.json --p-sys-mw 200 --out out --currency CHF --title", "Winter <plan>")
    assert (ran.code, ran.err) == (0, "")
    assert "Cost:      1,400.00" in ran.out
    assert "--secure rocof,nadir enforces" in ran.out
    assert ran.out.startswith(Path("out/summary.txt").read_text("utf-8"))
    assert table("gen").set_index("name")["p_mw"].to_dict() == pytest.approx({"A": 30, "B": 20})
    assert table("lmp").query("scheme == 'mp'")["price_eur_per_mwh"].tolist() == pytest.approx([20])
    page = Path("out/report.html").read_text("utf-8")
    assert ("Winter &lt;plan&gt;" in page, "CHF" in page) == (True, True)
    solved = pp.from_json("out/net.json")
    assert solved.res_iauc_run["cost_eur"].tolist() == pytest.approx([1400])
    assert ppi.validate(solved).empty


def test_without_out_nothing_is_written(cli, contents):
    before, ran = contents(), cli("run grid.json")
    assert (ran.code, contents()) == (0, before)
    assert "Cost:      1,000.00" in ran.out


def test_names_stay_text(cli):
    net = pp.from_json("grid.json")
    net.gen["name"], net.bus["name"] = ["=1+1", "<script>x</script>"], "@서울"
    pp.to_json(net, "grid.json")
    assert cli("run grid.json --p-sys-mw 200 --pricing mp --no-compare --out out").code == 0
    assert table("gen")["name"].tolist() == ["'=1+1", "<script>x</script>"]
    assert set(table("settlement").query("et == 'gen'")["name"]) == {"'=1+1", "<script>x</script>"}
    assert set(table("lmp")["name"]) == {"'@서울"}
    assert pd.read_excel("out/results.xlsx", "gen")["name"].tolist() == ["=1+1", "<script>x</script>"]
    assert "<script>x" not in Path("out/report.html").read_text("utf-8")


def test_a_rolling_horizon_that_resumes(cli, monkeypatch):
    Path("load.p_mw.csv").write_text("Town\n10\n20\n30\n40\n")
    line = "run grid.json --profile load.p_mw.csv --window 2 --lookahead 1 --resume kept"
    first = cli(line)
    assert "Cost:      2,000.00 (no gap proven" in first.out
    monkeypatch.setattr("pp_inertia.studies.windows.commit", lambda case: pytest.fail("it was kept"))
    assert cli(line).out == first.out


def test_infeasible(cli, contents):
    before, ran = contents(), cli("run grid.json --min-inertia-mws 1300 --out out")
    assert (ran.code, ran.out, contents()) == (3, "", before)
    assert ran.err.startswith("infeasible: ")
    assert "300 MW·s short" in ran.err  # both units have 1000 MW·s
    assert "--min-inertia-mws, or use --inertia none" in ran.err


@pytest.mark.parametrize(
    ("fault", "code", "message"),
    [
        (ppi.SolverError("no licence"), 4, "error: no licence\n"),
        (MemoryError(), 4, "error: out of memory"),
        (KeyboardInterrupt(), 130, "interrupted: "),
    ],
)
def test_a_solve_that_stops(cli, contents, monkeypatch, fault, code, message):
    def commit(case, **_):
        raise fault

    monkeypatch.setattr("pp_inertia.run.commit", commit)
    before, ran = contents(), cli("run grid.json --out out")
    assert (ran.code, contents()) == (code, before)
    assert ran.err.startswith(message)


def test_long_tables_are_in_the_workbook_on_request(cli, monkeypatch):
    monkeypatch.setattr("pp_inertia.cli.output._QUICK_CELLS", 0)
    monkeypatch.setattr("pp_inertia.cli.output.write_report", lambda _, path, *words: (path.touch(), []))
    line = "run grid.json --pricing none --out out --overwrite"
    assert "res_iauc_gen" in cli(line).out.splitlines()[-1]
    assert list(pd.read_excel("out/results.xlsx", None)) == ["summary"]
    assert "lacks" not in cli(line, "--whole-workbook").out
    assert pd.read_excel("out/results.xlsx", "gen")["p_mw"].tolist() == pytest.approx([50, 0])


def test_two_runs_are_compared(cli):
    """A alone costs 1000. With B at its minimum of 20 MW, for its inertia, it is 1400."""
    Path("plain").mkdir()
    for path, inertia in (("plain/net.json", "none"), ("floor.json", "optimal")):
        run = ppi.run_iauc(pp.from_json("grid.json"), p_sys_mw=200, inertia=inertia, pricing=("mp",))
        pp.to_json(run.net, path)
    ran = cli("compare plain floor.json --out out")
    assert (ran.code, "400" in ran.out) == (0, True)
    units = pd.read_csv("out/compare_units.csv").set_index("name")
    assert units["online_h_change"][["A", "B"]].tolist() == [0, 1]
    assert "compare_units" in pd.ExcelFile("out/results.xlsx").sheet_names
    assert cli("compare plain grid.json").code == 2


def test_the_ac_check_finds_the_losses(cli):
    """50 MW through 1 Ω at 110 kV lose about 50²/110² MW."""
    net = pp.from_json("grid.json")
    net.bus["vn_kv"] = 110.0
    net.load["bus"] = far = pp.create_bus(net, 110)
    pp.create_line_from_parameters(net, 0, far, 1, 1.0, 1.0, 0, 1)
    pp.to_json(net, "grid.json")
    ran = cli("run grid.json --check-ac --pricing none --no-compare --out out")
    assert (ran.code, "AC was checked in 1 step" in ran.out) == (0, True)
    assert pd.read_csv("out/ac.csv")["losses_mw"].tolist() == pytest.approx([50**2 / 110**2], rel=0.02)
    assert "AC was checked" in Path("out/report.html").read_text("utf-8")
