import copy
import dataclasses

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import pp_inertia as ppi
from pp_inertia.commitment import commit
from pp_inertia.model.costs import total_cost
from pp_inertia.results.layout import COLUMNS
from pp_inertia.results.schedule import schedule_tables
from pp_inertia.stored import replace_results, result_tables, stored_result, stored_tables
from tests.converters.inputs.tools import FORMATS, assert_same_tables, fresh, read, reloaded
from tests.nets import add_load, add_unit, small_day, two_units
from tests.results.tools import assert_same_schedule, assert_same_table, everything, solved

pytestmark = pytest.mark.filterwarnings("ignore::pp_inertia.IaucWarning")


@pytest.mark.parametrize(
    ("build", "options"),
    [(everything, {}), (small_day, {"formulation": "paper"}), (two_units, {"inertia": "rmr"})],
)
def test_the_schedule_that_was_written_is_read_back(build, options):
    net = fresh(build)
    case = read(net, **options, solver="highs")
    commitment = commit(case)
    replace_results(net, result_tables(net, None, case, commitment, {}))
    stored_case, schedule = stored_result(net)
    assert_same_schedule(schedule, commitment.schedule, atol=1e-7)
    assert total_cost(stored_case, schedule) == pytest.approx(commitment.cost_eur)


@pytest.mark.parametrize("losses", [(2.0, 0.0), (0.0, 0.5)])
def test_an_idle_lossy_link_keeps_its_direction(losses):
    net = fresh(two_units)
    far = pp.create_bus(net, 110.0)
    add_load(net, far, [10, 10])
    add_unit(net, 0, 50, 20, bus=far)
    pp.create_dcline(net, 0, far, 0.0, *losses, 1.0, 1.0, max_p_mw=20.0)
    ppi.run_iauc(net, inertia="none", pricing=())
    case, schedule = stored_result(net)
    idle = dataclasses.replace(schedule, link_mw=np.zeros((2, 1)), link_forward=np.array([[True], [False]]))
    net.update(schedule_tables(case, idle))
    assert_same_schedule(stored_result(pp.from_json_string(pp.to_json(net)))[1], idle, atol=1e-13)


def test_the_order_of_rows_is_free():
    net = solved()
    expected = stored_result(net)[1]
    for name in (*COLUMNS, "gen", "sgen", "bus"):
        net[name] = net[name].iloc[::-1]
    case, schedule = stored_result(net)
    assert case.units.element[:4].tolist() == [5, 30, 2, 9]
    assert schedule.p_mw[:, :4] == pytest.approx(expected.p_mw[:, 3::-1])
    assert total_cost(case, schedule) == pytest.approx(net.res_iauc_run.cost_eur[0])


@pytest.mark.parametrize("kind", FORMATS)
def test_every_table_survives_saving_and_is_priced_again(kind, tmp_path):
    net = solved()
    loaded = reloaded(net, kind, tmp_path)
    net.res_iauc_system.replace(-np.inf, np.nan if kind == "json" else -np.inf, inplace=True)
    net.res_iauc_check["worst"] = net.res_iauc_check["worst"].replace(
        np.inf, np.nan if kind == "json" else np.inf
    )
    for name in COLUMNS:
        assert_same_table(stored_tables(loaded)[name], net[name], name)
    assert_same_schedule(stored_result(loaded)[1], stored_result(net)[1], atol=1e-12)
    result = ppi.run_pricing(loaded)
    assert result.cost_eur == pytest.approx(net.res_iauc_run.cost_eur[0])
    for name in ("res_iauc_lmp", "res_iauc_price", "res_iauc_settlement"):
        assert_same_table(loaded[name], net[name], name, atol=1e-2)


def _drop(name):
    return lambda net: net.pop(name)


def _change(name, change):
    return lambda net: net.update({name: change(net[name])})


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (_drop("res_iauc_run"), "res_iauc_run is missing"),
        (_drop("res_iauc_storage"), "res_iauc_storage has 0 rows for step 0, element 0"),
        (_drop("res_iauc_unserved"), "res_iauc_unserved does not add up"),
        (_change("res_iauc_unserved", lambda t: t.assign(bus=999)), "res_iauc_unserved does not add up"),
        (_change("res_iauc_gen", lambda t: t.iloc[:-1]), "res_iauc_gen has 0 rows for step 5, element 30"),
        (_change("res_iauc_gen", lambda t: pd.concat([t, t[:1]])), "has 2 rows for step 0, element 2"),
        (_change("res_iauc_gen", lambda t: t.assign(alpha="x")), "has no alpha for step 0, element 9"),
        (_change("res_iauc_branch", lambda t: t.drop(columns="et")), "has lost its column et"),
        (_change("res_iauc_run", lambda t: t.assign(format_version=99)), "format 99 by a newer"),
        (_change("res_iauc_options", lambda t: t.assign(format_version=99)), "format 99 by a newer"),
        (_change("res_iauc_inputs", lambda t: t.assign(format_version=99)), "format 99 by a newer"),
        (_change("load", lambda t: t.assign(scaling=0.9)), r"stale.*load\.scaling"),
    ],
)
def test_a_damaged_newer_or_stale_result_is_refused_and_the_net_left_alone(damage, words):
    net = solved()
    damage(net)
    before = copy.deepcopy(net)
    for call in (ppi.run_pricing, lambda net: ppi.apply_step(net, 0)):
        with pytest.raises(ppi.InputError, match=words):
            call(net)
    assert_same_tables(net, before)
