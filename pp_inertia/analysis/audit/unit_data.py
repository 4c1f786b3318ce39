"""Which rows are synchronous units, and their limits and inertia."""

from dataclasses import dataclass

import numpy as np

from pp_inertia.analysis.audit.costs import has_cost
from pp_inertia.analysis.audit.tables import Rows, Run
from pp_inertia.core.arrays import Bools, Floats

PV_OR_WIND = "solar|photovolt|wind|pv|rpv|tpv|rtpv|upv|dpv|wp|wpp|wt|wtg|wka|wea"
_TYPICAL_H_S = {
    "pv|solar|photovoltaic|wind|wp|wt|battery|inverter": 0.0,
    "condenser|syncon|sync_cond|diesel|engine": 2.0,
    "hydro|water|ror": 3.0,
    "coal|lignite|steam|oil|biomass": 4.0,
    "gas|lng|ng|ccgt|ocgt|cc|ct": 5.0,
    "nuclear": 6.0,
}


@dataclass(frozen=True, eq=False)
class Units:
    """The units of one table. Arrays are (steps, units)."""

    rows: Rows
    always_on: Bools
    p_min: Floats
    p_max: Floats
    rating_mw: Floats
    inertia_mws: Floats  # while online
    on: Bools
    p_mw: Floats


def is_unit(sgens: Rows) -> Bools:
    dispatched = (sgens.number("controllable") == 1) & has_cost(sgens) & ~sgens.typed(PV_OR_WIND)
    return dispatched | (sgens.number("committable") == 1)


def read_units(run: Run) -> list[Units]:
    sgens = run.rows("sgen")
    return [_units(rows) for rows in (run.rows("gen"), run.rows("ext_grid"), sgens.where(is_unit(sgens)))]


def _units(rows: Rows) -> Units:
    p_min, p_max = _limits(rows)
    external = rows.et == "ext_grid"
    held = (rows.et == "gen") & (rows.number("controllable") == 0)
    nameplate = rows.number("h_base_mva", rows.number("sn_mva", 0.0))
    rating = np.where(np.isfinite(p_max), p_max.clip(0), nameplate)
    rating = np.where(held, rows.timed("max_p_mw", rows.set_point).clip(0), rating)
    p_min, p_max = np.where(held, rows.set_point, p_min), np.where(held, rows.set_point, p_max)
    switched = (rows.et == "gen") | (rows.number("committable", 0.0 if external else 1.0) == 1)
    unlimited = (np.isinf(p_min) | np.isinf(p_max)).any(axis=0)
    always_on = rows.in_service & (held | ~switched | unlimited | (rows.number("must_run") == 1))
    typical = np.select([rows.typed(words) for words in _TYPICAL_H_S], list(_TYPICAL_H_S.values()), 5.0)
    inertia = rows.number("h_s", 0.0 if external else typical) * rows.timed("h_base_mva", rating)
    return Units(rows, always_on, p_min, p_max, rating, inertia, rows.result("on") != 0, rows.result("p_mw"))


def _limits(rows: Rows) -> tuple[Floats, Floats]:
    if rows.et == "ext_grid":
        floor = np.where(rows.number("committable") == 1, 0.0, -np.inf)
        return rows.timed("min_p_mw", floor), rows.timed("max_p_mw", np.inf)
    unbounded, rated = np.isnan(rows.timed("max_p_mw")[0]), rows.number("sn_mva") > 0
    slack, set_point = unbounded & (rows.number("slack") == 1), np.where(unbounded, rows.set_point, 0.0)
    p_min = rows.timed("min_p_mw", np.where(slack & ~rated, -np.inf, set_point.clip(None, 0)))
    stand_in = np.select(
        [rated & (slack | (set_point <= 0).all(axis=0)), slack],
        [rows.number("sn_mva"), np.inf],
        np.maximum(set_point, p_min).clip(0),
    )
    return p_min, rows.timed("max_p_mw", stand_in)
