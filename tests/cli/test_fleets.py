"""The flags for real fleets and operators' rules."""

from pathlib import Path

import pandas as pd
import pytest

from tests.networks.clones import rts_clone

DEMAND = "DATETIME;value\n" + "".join(f"31.01.2030 {hour}:00;{50 + 10 * hour}\n" for hour in range(4))


def test_a_stretch_of_a_published_series_under_a_limit_from_a_sheet(cli):
    """Of 60 and 70 MW, A may give 30: 2·30·20 + 2·200 + (30 + 40)·30."""
    Path("region.csv").write_text(DEMAND)
    Path("rules.csv").write_text("name,quantity,high,element\n=cap,p_mw,30,A\n")
    flags = (
        "grid.json --profile load.p_mw@Town=region.csv --limits rules.csv --start 2030-01-31T01:00 --end 3"
    )
    checked = cli(f"check {flags}").out
    assert "2 of 1 h, the first at 2030-01-31T01:00" in checked and "Limits:  =cap" in checked
    assert "Cost:      3,700.00" in cli(f"run {flags} --pricing mp --out out --no-compare").out
    limit = pd.read_csv("out/res_iauc_limit.csv")
    assert limit["value"].tolist() == pytest.approx([30, 30])
    assert (limit["name"][0], limit["time"][1][:16]) == ("'=cap", "2030-01-31T02:00")
    assert pd.read_csv("out/res_iauc_limit_price.csv")["price_eur"].abs().tolist() == pytest.approx([10, 10])


def test_an_impossible_limit_is_named_with_its_own_exit_code(cli):
    Path("rules.csv").write_text("name,quantity,low,et,element\nthree on,on,3,gen,0;1\n")
    ran = cli("run grid.json --limits rules.csv")
    assert ran.code == 3 and "three on" in ran.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--start 31.01.2030", "--start: got '31.01.2030'"),
        ("--profile load.p_mw@all=region.csv --start 2 --end 1", "a later step than --start"),
        ("--profile gen.max_p_mw=region.csv", "with --profile TABLE.COLUMN@NAME,NAME=FILE"),
        ("--limits region.csv", "limits need a column 'name'"),
        ("--dyr region.csv", "region.csv"),
        ("--ramps ramp_10", "--ramps is only for MATPOWER"),
        ("--emissions", "--emissions is for rts_gmlc"),
    ],
)
def test_a_mistake_in_them_is_bad_input(cli, no_solving, flags, message):
    Path("region.csv").write_text(DEMAND)
    ran = cli(f"run grid.json {flags}")
    assert ran.code == 2 and message in ran.err


def test_dynamic_data_give_the_inertia(cli):
    """H is on the machines' 200 and 100 MW: 3·200 + 7·100."""
    Path("grid.dyr").write_text("1 'GENCLS' 1 3.0 0 /\n1 'GENCLS' 2 7.0 0 /\n")
    assert "1,300 MW·s in the units" in cli("check grid.json --dyr grid.dyr").out


def test_the_extras_of_rts_gmlc(cli, here):
    ran = cli(
        f"check rts_gmlc --data {rts_clone(here)} --date 2020-01-01 --storage --emissions --reserve-zones"
    )
    assert "Limits:  Spin_Up_R1" in ran.out
