"""Sort sgens into units, renewables and fixed injections, and read the last two."""

import re

import numpy as np

from pp_inertia.converters.inputs.costs import Costs
from pp_inertia.converters.inputs.rows import Rows, ever
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.columns import columns_of
from pp_inertia.core.resources import Injections, Renewables

_PV_OR_WIND = re.compile(r"solar|photovolt|wind|(?<![a-z])(r?t?pv|upv|dpv|wp|wpp|wt|wtg|wka|wea)(?![a-z])")
_NOISE = 1e-3  # of a plant's peak: published series dip this far below zero
_INERTIA = ("h_s", "h_base_mva")
_RENEWABLE = [name for name, column in columns_of("sgen").items() if column.group == "renewables"]
_UNIT = [
    name
    for name, column in columns_of("sgen").items()
    if column.group == "units" and column.ours and name not in (*_INERTIA, "committable")
]


def is_pv_or_wind(rows: Rows) -> Bools:
    kinds, which = np.unique(rows.text("type"), return_inverse=True)
    return np.array([bool(_PV_OR_WIND.search(kind.lower())) for kind in kinds], dtype=bool)[which]


def sort_sgens(rows: Rows, costs: Costs) -> tuple[Rows, Rows, Rows]:
    """The units, the renewables and the fixed ones."""
    weather, controllable = is_pv_or_wind(rows), rows.flag("controllable")
    unit = rows.flag("committable") | (controllable & costs.given(rows) & ~weather)
    columns = (*_RENEWABLE, *_INERTIA)
    marked = np.any([rows.given(name) for name in columns], axis=0)
    # A column filled with zeros must not make a renewable of an sgen that draws power.
    doubtful = marked & ~weather & ~unit & ~_in_use(rows, columns)
    marked[doubtful] = ~(rows.where(doubtful).power() < 0).any(axis=0)
    renewable = ~unit & (weather | marked)
    fixed = ~unit & ~renewable
    rows.note(fixed & controllable, "controllable but has no cost, so held at p_mw·scaling")
    rows.note(fixed & costs.given(rows), "not controllable, so its cost is left out")
    rows.note(unit & _in_use(rows, _RENEWABLE), "a unit, so the columns of a renewable are not used")
    rows.note(~unit & _in_use(rows, _UNIT), "not committable, so the columns of a unit are not used")
    return rows.where(unit), rows.where(renewable), rows.where(fixed)


def _in_use(rows: Rows, columns: list[str] | tuple[str, ...]) -> Bools:
    """Where one of the columns has a profile or a value that is neither zero nor its default."""
    used = np.zeros(len(rows), dtype=bool)
    for name in columns:
        spec = columns_of(rows.et)[name]
        if spec.kind == "text":
            used |= rows.text(name) != ""
        else:
            values = rows.number(name)
            used |= rows.profiled(name) | ((np.abs(values) > 0) & (values != spec.default))
    return used


def read_renewables(rows: Rows, costs: Costs) -> Renewables:
    power = rows.power()
    noise = np.maximum(_NOISE * np.abs(np.nan_to_num(power)).max(axis=0), 1e-6)
    rows.refuse(power < -noise, "p_mw", power, "available power ≥ 0 for a renewable")
    rows.note(ever(power < -1e-9), "slightly negative power, read as 0")
    available = np.maximum(power, 0)
    curtailable = rows.flag("curtailable", is_pv_or_wind(rows))
    p_max = (1 - rows.number("deload")) * available
    capped = curtailable & (rows.flag("controllable") | rows.profiled("max_p_mw"))
    ceiling, floor = rows.timed("max_p_mw"), rows.timed("min_p_mw")
    rows.refuse(capped & (floor > ceiling), "min_p_mw", floor, "at most max_p_mw ({})", ceiling)
    p_max = np.where(capped, np.fmin(p_max, np.maximum(ceiling, 0)), p_max)
    given_base = rows.number("h_base_mva")
    return Renewables(
        **rows.identity(),
        available_mw=available,
        p_min=np.where(curtailable, np.minimum(np.fmax(floor, 0), p_max), p_max),
        p_max=p_max,
        base_mw=np.where(np.isnan(given_base), available, given_base * rows.in_service()),
        error_mean_mw=rows.timed("error_mean") * available,
        error_std_mw=rows.timed("error_std") * available,
        h_error_mean_s=rows.timed("h_error_mean_s"),
        h_error_std_s=rows.timed("h_error_std_s"),
        h_s=np.nan_to_num(rows.number("h_s")),
        cost_b=_linear_costs(rows, costs),
    )


def _linear_costs(rows: Rows, costs: Costs) -> Floats:
    curves = costs.curves(rows)
    curved = np.array([bool(curve.a or curve.kinks) for curve in curves], dtype=bool)
    expected = "a linear cost for a renewable (set committable to make it a unit)"
    rows.refuse(curved, "cost", np.full(len(rows), "a curved cost", dtype=object), expected)
    rows.note(np.array([curve.c != 0 for curve in curves]), "a renewable, so cp0_eur is left out")
    return np.array([curve.b for curve in curves], dtype=float)


def read_injections(rows: Rows) -> Injections:
    """Storage counts charging as positive."""
    sign = -1 if rows.et == "storage" else 1
    return Injections(**rows.identity(), p_mw=sign * rows.power())
