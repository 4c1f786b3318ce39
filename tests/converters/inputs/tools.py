"""Small nets and shortcuts for the tests of the input side."""

import copy
import functools
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

from pp_inertia import IaucWarning, InputError, apply_step
from pp_inertia.analysis.step import without_step
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.converters.inputs.record import stale_inputs

FORMATS = ("json", "pickle", "excel")


@functools.cache
def _built(build):
    return build()


def fresh(build):
    """A copy of a net that is built only once, since building is slow."""
    return copy.deepcopy(_built(build))


def _plain():
    net = fresh(pp.create_empty_network)
    pp.create_buses(net, 3, 110.0)
    pp.create_lines_from_parameters(net, [0, 1, 0], [1, 2, 2], 1.0, 0.0, 10.0, 0.0, 1.0)
    pp.create_gens(net, [0, 1], 0.0, min_p_mw=[20.0, 10.0], max_p_mw=[100.0, 80.0], h_s=4.0)
    pp.create_poly_costs(net, [0, 1], "gen", [10.0, 30.0])
    pp.create_loads(net, [2, 1], [60.0, 20.0], q_mvar=[12.0, 5.0])
    return net


def plain():
    """A triangle with two gens, two loads and no slack, about which nothing has to be assumed."""
    return fresh(_plain)


def _full():
    net = plain()
    pp.create_sgen(net, 2, 10.0, type="PV")
    pp.create_storage(net, 2, 0.0, 40.0, soc_percent=50.0, min_p_mw=-10.0, max_p_mw=8.0, efficiency=0.9)
    pp.create_dcline(net, 0, 2, 0.0, 2.0, 0.1, 1.0, 1.0, max_p_mw=15.0)
    return net


def full():
    """`plain` with PV, a battery and an HVDC link."""
    return fresh(_full)


def multivoltage():
    return fresh(pn.example_multivoltage)


def frame(columns, **times):
    """A profile from {element: values}; `times` go to date_range."""
    table = pd.DataFrame(columns)
    return table.set_axis(pd.date_range(periods=len(table), **times)) if times else table


def read(net, profiles=None, **options):
    return read_case(net, profiles, options, warn=False)


def refusal(net, profiles=None, **options):
    with pytest.raises(InputError) as caught:
        read(net, profiles, **options)
    return caught.value


def places(error):
    return set(map(tuple, error.problems[["table", "index", "column"]].to_numpy()))


def warning(net, profiles=None, **options):
    """The text of the one warning, or "" if there is none."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read_case(net, profiles, options)
    assert [item.category for item in caught] in ([], [IaucWarning])
    return str(caught[0].message) if caught else ""


def reloaded(net, kind, folder):
    path = str(folder / {"json": "net.json", "pickle": "net.p", "excel": "net.xlsx"}.get(kind, "net.db"))
    getattr(pp, f"to_{kind}")(net, path, **({"include_results": True} if kind == "sqlite" else {}))
    return getattr(pp, f"from_{kind}")(path)


def assert_same_tables(net, other):
    tables = {name for name, value in net.items() if isinstance(value, pd.DataFrame)}
    assert set(net) == set(other)
    for name in tables - {"controller"}:
        if len(net[name]) or len(other[name]):
            pd.testing.assert_frame_equal(net[name], other[name], obj=name)


def power_flow(net, et, element):
    """What pandapower's last power flow sent into branches at their from or hv end."""
    column = "p_hv_mw" if et.startswith("trafo") else "p_from_mw"
    return np.nan_to_num(net[f"res_{et}"][column].loc[element])


def grid_flows(case, net):
    """Flows on the case's grid, given the units' and links' powers of the last rundcpp."""
    grid, power = case.grid, -case.demand_mw[0]
    for group in (case.units, case.renewables, case.storage):
        for et, element, node in zip(group.et, group.element, group.node, strict=True):
            power[node] += net[f"res_{et}"].p_mw[element] * (-1 if et == "storage" else 1)
    np.add.at(power, case.injections.node, case.injections.p_mw[0])
    np.add.at(power, case.links.from_node, -net.res_dcline.p_from_mw[case.links.element])
    np.add.at(power, case.links.to_node, -net.res_dcline.p_to_mw[case.links.element])
    assert np.bincount(grid.island, power) == pytest.approx(0, abs=1e-6)
    incidence = np.eye(grid.n_nodes)[grid.from_node] - np.eye(grid.n_nodes)[grid.to_node]
    matrix = incidence.T @ (grid.susceptance[:, None] * incidence)
    references = np.unique(grid.island, return_index=True)[1]
    matrix[references, references] += 1e3
    angles = np.linalg.solve(matrix, power - incidence.T @ grid.shift_mw)
    return grid.susceptance * (incidence @ angles) + grid.shift_mw


def assert_flows_equal_rundcpp(net):
    case = read(net)
    pp.rundcpp(net)
    flows, grid = grid_flows(case, net), case.grid
    for et in set(grid.et):
        step = 3 if et == "trafo3w" else 1
        expected = power_flow(net, et, grid.element[grid.et == et][::step])
        assert flows[grid.et == et][::step] == pytest.approx(expected, abs=1e-5), et
    return case


def assert_rundcpp_gives_the_schedule(net):
    """In every step: the flows, and what the slacks are left to supply."""
    before = copy.deepcopy(net)
    for step, flows in net.res_iauc_branch.groupby("step"):
        apply_step(net, step)
        pp.rundcpp(net)
        for et, rows in flows.groupby("et"):
            assert power_flow(net, et, rows.element) == pytest.approx(rows.p_from_mw.to_numpy(), abs=1e-4), et
        for et in ("gen", "ext_grid"):
            scheduled = net[f"res_iauc_{et}"].query(f"step == {step}").set_index("element").p_mw
            expected = scheduled.reindex(net[et].index, fill_value=0).to_numpy(dtype=float)
            assert net[f"res_{et}"].p_mw.fillna(0).to_numpy() == pytest.approx(expected, abs=1e-4)
    assert stale_inputs(net) == []
    for et in ("load", "gen", "sgen", "ext_grid", "storage", "dcline"):
        pd.testing.assert_frame_equal(without_step(net)[et][before[et].columns], before[et])
