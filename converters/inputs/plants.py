"""Sort sgens into units, renewables and fixed injections, and read the last two."""

import re

import numpy as np

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.converters.inputs.costs import Costs
from pp_inertia.converters.inputs.rows import TableRows, ever
from pp_inertia.converters.inputs.security import security_fields, trip_fields
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.columns import columns_of
from pp_inertia.core.resources import Injections, Renewables

_PV_OR_WIND = re.compile(r"solar|photovolt|wind|(?<![a-z])(r?t?pv|upv|dpv|wp|wpp|wt|wtg|wka|wea)(?![a-z])")
_NOISE = 1e-3  # of a plant's peak: published series dip this far below zero
_INERTIA = ("h_s", "h_base_mva")
_FIXED_INERTIA = ("h_s", "deload", "h_error_mean_s", "h_error_std_s")
_RENEWABLE = [name for name, column in columns_of("sgen").items() if column.group == "renewables"]
_UNIT = [
    name
    for name, column in columns_of("sgen").items()
    if column.group in ("units", "governors") and column.ours and name not in (*_INERTIA, "committable")
]


def names_pv_or_wind(kind: str) -> bool:
    return bool(_PV_OR_WIND.search(kind.lower()))


def is_pv_or_wind(rows: TableRows) -> Bools:
    kinds, which = np.unique(rows.text("type"), return_inverse=True)
    return np.array([names_pv_or_wind(kind) for kind in kinds], dtype=bool)[which]


def sort_sgens(rows: TableRows, costs: Costs) -> tuple[TableRows, TableRows, TableRows]:
    """The units, the renewables and the fixed ones."""
    weather, controllable = is_pv_or_wind(rows), rows.flag("controllable")
    columns = (*_RENEWABLE, *_INERTIA)
    marked = np.any([rows.given(name) for name in columns], axis=0)
    dispatched = controllable & ~weather & (costs.given(rows) | (rows.given("max_p_mw") & ~marked))
    unit = rows.flag("committable") | dispatched
    # A column filled with zeros must not make a renewable of an sgen that draws power.
    doubtful = marked & ~weather & ~unit & ~rows.in_use(*columns)
    marked[doubtful] = ~(rows.where(doubtful).power() < 0).any(axis=0)
    renewable = ~unit & (weather | marked)
    fixed = ~unit & ~renewable
    rows.note(fixed & controllable, "controllable but has no cost, so held at p_mw·scaling")
    rows.note(fixed & costs.given(rows), "not controllable, so its cost is left out")
    rows.note(unit & rows.in_use(*_RENEWABLE), "a unit, so the columns of a renewable are not used")
    rows.note(~unit & rows.in_use(*_UNIT), "not committable, so the columns of a unit are not used")
    return rows.where(unit), rows.where(renewable), rows.where(fixed)


def read_renewables(rows: TableRows, costs: Costs) -> Renewables:
    controllable, chooses = rows.flag("controllable"), rows.number("h_max_s") > 0
    curtailable = _curtailable(rows, costs, chooses)
    ceiling, floor = rows.timed("max_p_mw"), rows.timed("min_p_mw")
    capped = curtailable & (controllable | rows.profiled("max_p_mw"))
    rows.refuse(capped & (floor > ceiling), "min_p_mw", floor, "at most max_p_mw ({})", ceiling)
    forecast = rows.profiled("p_mw") | rows.profiled("scaling")
    available = _available(rows, capped & controllable & ~forecast & np.isfinite(ceiling).all(axis=0))
    replaced = chooses & rows.in_use(*_FIXED_INERTIA)
    rows.note(replaced, "h_max_s takes the place of h_s, its errors and deload")
    h_s, deload, h_mean, h_std = (np.nan_to_num(rows.timed(name)) * ~chooses for name in _FIXED_INERTIA)
    rotor = np.array(["hydro" in kind.lower() for kind in rows.text("type")], dtype=bool)
    unbacked = (h_s[0] > 0) & (deload[0] == 0) & ~rotor
    rows.note(unbacked, "h_s with no deload has no power behind it; see h_max_s")
    p_max = (1 - deload) * available
    p_max = np.where(capped, np.fmin(p_max, np.maximum(ceiling, 0)), p_max)
    p_min = np.where(curtailable, np.minimum(np.fmax(floor, 0), p_max), p_max)
    given_base, cost = rows.number("h_base_mva"), costs.fields(rows, p_min, p_max)
    constant = ever(np.atleast_2d(cost["cost_c"] != 0))
    rows.note(constant & ~controllable, "not controllable, so cp0_eur is left out")
    return Renewables(
        **rows.identity(),
        **security_fields(rows),
        **cost | {"cost_c": cost["cost_c"] * controllable},
        available_mw=available,
        p_min=p_min,
        p_max=p_max,
        base_mw=np.where(np.isnan(given_base), available, given_base * rows.in_service()),
        error_mean_mw=rows.timed("error_mean") * available,
        error_std_mw=rows.timed("error_std") * available,
        h_error_mean_s=h_mean,
        h_error_std_s=h_std,
        h_s=h_s[0],
        h_max_s=rows.number("h_max_s"),
        min_scr=rows.number("min_scr"),
    )


def _curtailable(rows: TableRows, costs: Costs, chooses: Bools) -> Bools:
    curtailable, controllable = (
        rows.flag("curtailable", is_pv_or_wind(rows) | chooses),
        rows.flag("controllable"),
    )
    expected = "True or no value, as h_max_s needs power held back"
    rows.refuse(chooses & ~curtailable, "curtailable", curtailable, expected)
    prepared = (costs.given(rows) | rows.given("max_p_mw")) & ~rows.given("curtailable")
    rows.note(prepared & curtailable & ~controllable, "not controllable, but curtailable, unlike in rundcopp")
    rows.note(controllable & ~curtailable, "controllable, but not curtailable, so held at p_mw·scaling")
    rows.note(controllable & curtailable & (not costs.any_given), "no cost, assumed 0 per MWh")
    no_room = ~curtailable & rows.in_use("response_max_mw")
    rows.note(no_room, "not curtailable, so it cannot hold power back for response")
    return curtailable


def _available(rows: TableRows, by_limit: Bools) -> Floats:
    """As in rundcopp, a controllable plant with no forecast can give its ``max_p_mw``."""
    power = np.where(rows.in_service(), rows.timed("max_p_mw"), 0)
    power[:, ~by_limit] = rows.where(~by_limit).power()
    peak = np.abs(np.nan_to_num(power)).max(axis=0)
    # A plant that is dark in every step is judged by its cell in the table, or by the largest of the others.
    stated = np.abs(numbers_in(rows.table, "p_mw")[rows.positions])
    noise = np.maximum(_NOISE * np.fmax(peak, stated), 1e-6 * peak.max(initial=0))
    rows.refuse((power < -noise) & ~by_limit, "p_mw", power, "available power ≥ 0 for a renewable")
    rows.note(ever(power < -1e-9 * peak), "slightly negative power, read as 0")
    return np.maximum(power, 0)


def read_injections(rows: TableRows) -> Injections:
    """Storage counts charging as positive."""
    sign = -1 if rows.et == "storage" else 1
    rows.note(rows.in_use("response_max_mw", "droop"), "held at p_mw·scaling, so it has no response or droop")
    return Injections(**rows.identity(), **trip_fields(rows), p_mw=sign * rows.power())
