"""A net whose result fills every table and column."""

import dataclasses

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.toolbox import reindex_buses, reindex_elements

import pp_inertia as ppi
from pp_inertia.converters.inputs.columns import set_column
from tests.converters.inputs.tools import frame, fresh
from tests.nets import add_load, add_unit, small_day


def everything():
    """`small_day` with the other kinds of resource, and a second island that an HVDC link cannot feed."""
    net = small_day()
    pp.create_ext_grid(net, 1, min_p_mw=0.0, max_p_mw=15.0)
    pp.create_poly_cost(net, 0, "ext_grid", 33.0)
    pp.create_sgen(net, 0, 4.0)
    engine = pp.create_sgen(net, 2, 0.0, min_p_mw=5.0, max_p_mw=20.0, controllable=True, h_s=2.0)
    pp.create_poly_cost(net, engine, "sgen", 29.0, cp0_eur=10.0)
    pp.create_storage(net, 0, 1.5, 5.0)
    fused, far = pp.create_buses(net, 2, 110.0)
    pp.create_switch(net, fused, far, "b")
    add_load(net, far, [5, 30, 70, 20, 0, 10])
    add_unit(net, 0, 30, 50, bus=far, h_s=6)
    pp.create_dcline(net, 0, far, 0.0, 2.0, 0.3, 1.0, 1.0, max_p_mw=20.0)
    ppi.set_profile(net, "dcline", "in_service", frame({0: [True] * 5 + [False]}))
    ppi.set_options(
        net,
        reserve_mw=4,
        penalty_load_eur_per_mwh=900,
        penalty_reserve_eur_per_mwh=200,
        penalty_inertia_eur_per_mws_h=3,
        solver="highs",
    )
    reindex_buses(net, {0: 40, 1: 7, 2: 19})
    reindex_elements(net, "gen", [9, 2, 30, 5])
    set_column(net, "gen", "shutdown_cost_eur", 5.0)
    return net


def _solved():
    net = everything()
    ppi.run_iauc(net)
    return net


def solved():
    return fresh(_solved)


def result_tables(net):
    return {name: table for name, table in net.items() if name.startswith("res_iauc_")}


def assert_same_schedule(found, expected, atol):
    for field in dataclasses.fields(expected):
        one, other = (getattr(schedule, field.name) for schedule in (found, expected))
        if other is None:
            assert one is None, field.name
            continue
        if isinstance(other, dict):
            one, other = (np.array([own[name] for name in other]) for own in (one, other))
        np.testing.assert_allclose(one, other, rtol=1e-12, atol=atol, err_msg=field.name, strict=True)


def assert_same_table(found, expected, name, atol=1e-9):
    pd.testing.assert_frame_equal(found, expected, check_index_type=False, rtol=1e-9, atol=atol, obj=name)
