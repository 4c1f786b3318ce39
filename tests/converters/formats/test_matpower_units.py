"""What MATPOWER's optional columns say about a unit."""

import warnings

import numpy as np
import pytest

import pp_inertia as ppi
from pp_inertia.converters import from_matpower
from pp_inertia.converters.formats.curves import piecewise
from tests.converters.formats.samples import cost, written


def case(folder, more="", ramps="0 0 0"):
    text = f"""mpc.baseMVA = 100;
    mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 50 0 0 0 1 1 0 110 1 1.1 0.9];
    mpc.gen = [1 0 0 0 0 1 100 1 200 0 0 0 0 0 0 0 {ramps}];
    mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1];
    mpc.gencost = [2 0 0 2 30 0];
    {more}
    """
    return written(folder, text)


@pytest.mark.parametrize(
    ("more", "h_s"),
    [
        ("mpc.gentype = {'W3'};", 0),
        ("mpc.gentype = {'FC'}; mpc.genfuel = {'ng'};", 0),
        ("mpc.gentype = {'UN'}; mpc.genfuel = {'ess'};", 0),
        ("mpc.gentype = {'BA'}; mpc.genfuel = {'other'};", 0),
        ("mpc.gentype = {'BA'};\n%column_names% h_s\nmpc.gen_data = [8];", 8),
        ("mpc.gentype = {'ST'}; mpc.genfuel = {'solar'};", 5),
        ("mpc.gentype = {'ST'}; mpc.genfuel = {'nuclear'};", 6),
    ],
)
def test_only_machines_have_inertia_unless_the_case_gives_it(tmp_path, more, h_s):
    cost(net := from_matpower(case(tmp_path, more)))
    assert net.res_iauc_gen["inertia_mws"][0] == 200 * h_s


@pytest.mark.parametrize(
    ("columns", "chosen", "ramp", "named"),
    [
        ("3 3 3", None, 6, True),
        ("3 3 3", "ramp_agc", 180, False),
        ("3 3 3", "ramp_10", 18, False),
        ("3 3 3", "none", np.nan, False),
        ("1 10 30", None, 60, False),
        ("20 200 200", None, 400, False),
    ],
)
def test_ramp_columns_that_contradict_each_other_are_named(tmp_path, columns, chosen, ramp, named):
    with warnings.catch_warnings(record=True, action="always") as caught:
        net = from_matpower(case(tmp_path, ramps=columns), ramps=chosen)
    np.testing.assert_equal(net.gen.get("ramp_up_mw_per_h", [np.nan])[0], ramp)
    said = " ".join(str(warning.message) for warning in caught)
    assert ("contradict" in said, "180 MW/h by ramp_agc, 18 MW/h by ramp_10" in said) == (named, named)


def test_an_unknown_ramp_column_is_refused(tmp_path):
    with pytest.raises(ppi.InputError, match="ramps is 'agc'; expected 'ramp_agc'"):
        from_matpower(case(tmp_path), ramps="agc")


@pytest.mark.parametrize(("mw", "money"), [(1e-12, 1e-12), (1e3, 1e10)])
def test_points_of_a_curve_are_told_apart_at_any_scale(mw, money):
    curve = piecewise(mw * np.array([1, 2, 2, 4]), money * np.array([1, 2, 2 + 1e-12, 8]))
    assert [slope * mw / money for *_, slope in curve.segments] == pytest.approx([1, 3])
    with pytest.raises(ValueError, match="one cost at each"):
        piecewise(mw * np.array([1, 2, 2]), money * np.array([1, 2, 3]))
