"""Which rows are synchronous units, and their limits and inertia."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pp_inertia.analysis.audit.costs import has_cost
from pp_inertia.analysis.audit.offers import droop_gain
from pp_inertia.analysis.audit.tables import Rows, Run
from pp_inertia.core.arrays import Bools, Floats

PV_OR_WIND = "solar|photovolt|wind|pv|rpv|tpv|rtpv|upv|dpv|wp|wpp|wt|wtg|wka|wea"
RENEWABLE_COLUMNS = (
    "h_s", "h_max_s", "h_base_mva", "curtailable", "deload", "error_mean", "error_std", "h_error_mean_s",
    "h_error_std_s",
)  # fmt: skip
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

    @cached_property
    def on(self) -> Bools:
        return self.rows.result("on") != 0

    @cached_property
    def p_mw(self) -> Floats:
        return self.rows.result("p_mw")


def is_marked(sgens: Rows) -> Bools:
    """Whether a column of a renewable is filled."""
    return np.any([~np.isnan(sgens.timed(column)[0]) for column in RENEWABLE_COLUMNS], axis=0)


def is_unit(sgens: Rows) -> Bools:
    prepared = has_cost(sgens) | (~np.isnan(sgens.timed("max_p_mw")[0]) & ~is_marked(sgens))
    dispatched = (sgens.number("controllable") == 1) & prepared & ~sgens.typed(PV_OR_WIND)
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
    switched = rows.number("committable", 0.0 if external else 1.0) == 1
    unlimited = (np.isinf(p_min) | np.isinf(p_max)).any(axis=0)
    always_on = rows.in_service & (held | ~switched | unlimited | (rows.number("must_run") == 1))
    typical = np.select([rows.typed(words) for words in _TYPICAL_H_S], list(_TYPICAL_H_S.values()), 5.0)
    h_s = rows.number("h_s", 0.0 if external else typical)
    return Units(rows, always_on, p_min, p_max, rating, h_s * rows.timed("h_base_mva", rating))


def governor(units: Units) -> dict[str, Floats]:
    """A hydro unit's defaults follow Kundur's rule for the transient droop."""
    rows, usual = units.rows, 0.0 if units.rows.et == "ext_grid" else 0.05
    droop, water = rows.number("droop", usual), rows.number("t_water_s", 0.0)
    h_s = units.inertia_mws.max(axis=0) / np.where(
        units.rating_mw.any(axis=0), units.rating_mw.max(axis=0), np.inf
    )
    hydro = (water > 0) & (droop > 0) & (h_s > 0)
    transient = (2.3 - 0.15 * (water - 1)) * water / np.where(hydro, 2 * h_s, 1.0)
    share = np.minimum(droop / np.where(hydro, transient, 1.0), 1.0)
    share = rows.number("f_hp", np.where(hydro, share, 0.3))
    reset_s = (5 - 0.5 * (water - 1)) * water
    return {
        "gain": units.on * rows.number("km", 0.95) * droop_gain(rows, units.rating_mw, usual),
        "prompt": share,
        "reheat_s": rows.number(
            "t_reheat_s", np.where(hydro, reset_s / np.where(share > 0, share, 1.0), 8.0)
        ),
        "lag_s": rows.number("t_governor_s", 0.0),
        "water_s": water,
    }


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
