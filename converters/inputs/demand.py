"""The active power that loads, motors, wards and shunts draw."""

import numpy as np

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.rows import Rows
from pp_inertia.core.arrays import Floats


def drawn_mw(rows: Rows) -> Floats:
    """(steps, rows), at nominal voltage."""
    if rows.et == "load":
        return rows.power()
    if rows.et == "shunt":
        power = _shunt(rows)
    elif rows.et == "motor":
        shaft = rows.number("pn_mech_mw") * rows.number("loading_percent")
        power = shaft / rows.number("efficiency_percent") * rows.timed("scaling")
    elif rows.et in ("ward", "xward"):
        power = rows.number("ps_mw") + rows.number("pz_mw")
    else:
        phases = rows.number("p_a_mw") + rows.number("p_b_mw") + rows.number("p_c_mw")
        power = (-1 if rows.et == "asymmetric_sgen" else 1) * phases * rows.timed("scaling")
    return power * rows.in_service()


def _shunt(rows: Rows) -> Floats:
    net = rows.reading.net
    bus_kv, rated_kv = numbers_in(net.bus, "vn_kv")[rows.bus()], rows.number("vn_kv")
    step, tabled = rows.number("step"), numbers_in(rows.table, "step_dependency_table")[rows.positions] == 1
    power = rows.timed("p_mw") * step
    if tabled.any():
        table, ids = net.get("shunt_characteristic_table"), numbers_in(rows.table, "id_characteristic_table")
        columns = (
            [] if table is None else [numbers_in(table, c) for c in ("id_characteristic", "step", "p_mw")]
        )
        by_step = {(curve, at): mw for curve, at, mw in zip(*columns, strict=True)}
        found = np.array([by_step.get(key, np.nan) for key in zip(ids[rows.positions], step, strict=True)])
        rows.refuse(
            tabled & np.isnan(found), "step", step, "a step that is in net.shunt_characteristic_table"
        )
        power = np.where(tabled, found, power)
    return power * np.where(np.isnan(rated_kv), 1, bus_kv / rated_kv) ** 2
