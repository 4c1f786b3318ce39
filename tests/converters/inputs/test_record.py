import numpy as np
import pandapower as pp
import pytest
from pandapower.toolbox import clear_result_tables, drop_elements, reindex_elements

from pp_inertia import InputError, set_options, set_profile
from pp_inertia.converters.inputs import record
from pp_inertia.converters.inputs.columns import set_column
from pp_inertia.converters.inputs.options import stored_options
from pp_inertia.converters.inputs.profiles import collect_profiles
from pp_inertia.core.columns import COLUMNS
from tests.converters.inputs.tools import FORMATS, frame, full, multivoltage, read, reloaded

PASSED = {("sgen", "p_mw"): frame({0: [1 / 3, 2e-9]}, start="2024-01-01", freq="15min")}


def recorded(net, **options):
    set_options(net, epsilon=0.1)
    set_profile(net, "load", "p_mw", frame({0: [10 / 7, 1e4 / 7]}))
    net.update(record.record_run(net, read(net, PASSED, **options), PASSED))
    return net


def test_a_call_is_remembered_but_not_stored_as_input():
    net = recorded(full(), reserve_mw=[1, 2], chp_time_limit_s=None, extra_constraints=print)
    assert stored_options(net) == {"epsilon": 0.1}
    assert list(collect_profiles(net)) == [("load", "p_mw")]
    assert set(record.recorded_profiles(net)) == {("load", "p_mw"), ("sgen", "p_mw")}
    assert record.had_extra_constraints(net)
    case = record.recorded_case(net)
    assert case.options == record.recorded_options(net)
    assert case.options == read(net, PASSED, reserve_mw=[1, 2], chp_time_limit_s=None).options
    assert case.renewables.available_mw.tolist() == [[1 / 3], [2e-9]]


@pytest.mark.parametrize("kind", FORMATS)
def test_saving_and_power_flows_leave_a_result_fresh(kind, tmp_path):
    net = multivoltage()
    net.shunt["vn_kv"] = np.nan
    pp.create_dcline(net, 33, 35, 1.0, 1.0, 0.0, 1.0, 1.0, max_p_mw=5.0)
    pp.create_pwl_cost(net, 0, "gen", [[0, np.float64(100 / 3), 1 / 7], (100 / 3, 100, 2)])
    set_column(net, "gen", "ramp_up_mw_per_h", np.inf)
    set_column(net, "sgen", "curtailable", {1: True})
    net = reloaded(recorded(net), kind, tmp_path)
    pp.rundcpp(net)
    assert record.stale_inputs(net) == []
    case = record.recorded_case(net)
    assert case.step_h == 0.25
    assert np.array(case.units.kinks[0]) == pytest.approx(np.array([[100 / 3, 2 - 1 / 7]]))


def _cell(et, column, value):
    def change(net):
        net[et].loc[0, column] = value

    return change


@pytest.mark.parametrize(
    ("change", "stale"),
    [
        (_cell("gen", "max_p_mw", 100.000001), ["gen.max_p_mw"]),
        (_cell("gen", "initial_p_mw", 0.0), ["gen.initial_p_mw"]),
        (_cell("line", "in_service", False), ["line.in_service"]),
        (_cell("load", "bus", 0), ["load.bus"]),
        (_cell("sgen", "type", "CHP"), ["sgen.type"]),
        (_cell("poly_cost", "cp1_eur_per_mw", 11.0), ["poly_cost.cp1_eur_per_mw"]),
        (lambda net: set_column(net, "gen", "min_p_mw", [10.0, 20.0]), ["gen.min_p_mw"]),
        (lambda net: set_options(net, epsilon=0.2), ["option epsilon"]),
        (lambda net: set_profile(net, "load", "p_mw", frame({0: [1e4 / 7, 10 / 7]})), ["load.p_mw profile"]),
        (lambda net: reindex_elements(net, "line", [0, 1, 5]), ["line rows"]),
        (lambda net: drop_elements(net, "storage", [0]), ["storage rows"]),
        (lambda net: net.update(f_hz=60.0), ["net.f_hz"]),
        (lambda net: net.update(gen=net.gen.iloc[::-1]), []),
        (_cell("gen", "name", "Unit A"), []),
        (_cell("gen", "vm_pu", 1.02), []),
        (_cell("load", "p_mw", 5.0), []),  # it has a profile
    ],
)
def test_a_change_is_named(change, stale):
    net = recorded(full())
    change(net)
    assert record.stale_inputs(net) == stale
    if stale:
        with pytest.raises(InputError, match="stale"):
            record.recorded_case(net)


def test_every_declared_column_is_watched_unless_no_result_depends_on_it():
    """And nothing else can be read, since `Rows` checks each column against its declaration."""
    net = multivoltage()
    pp.create_poly_cost(net, 0, "gen", 1), pp.create_storage(net, 1, 0, 1), pp.create_ward(net, 1, 1, 1, 1, 1)
    pp.create_dcline(net, 33, 35, 1, 1, 0, 1, 1), pp.create_motor(net, 1, 1, 1)
    pp.create_asymmetric_load(net, 1), pp.create_asymmetric_sgen(net, 1)
    before = record.inputs_table(net)
    for column in COLUMNS:
        for et in column.tables:
            net[et][column.name] = "other" if column.kind == "text" else 0.123
    watched = {f"{et}.{column.name}" for column in COLUMNS for et in column.tables if not column.inert}
    assert set(record.differences(before, record.inputs_table(net))) == watched


def test_no_result():
    cleared = recorded(full())
    clear_result_tables(cleared)
    for net in (full(), cleared):
        with pytest.raises(InputError, match="no result"):
            record.recorded_case(net)
