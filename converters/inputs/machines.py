"""The inertia and governors of synchronous units."""

import re

import numpy as np

from pp_inertia.converters.inputs.rows import Reading, Rows, ever
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.case import Case

DEFAULT_H_S = 5.0
DEFAULT_DROOP = 0.05
GOVERNOR = ("t_reheat_s", "f_hp", "km", "t_governor_s", "t_water_s")
_RULE_S = (
    10.0  # Kundur's factors head for 0 as the water time grows, so beyond this one they are those of 1 s
)
_OVERSIZED = 10  # times the peak demand; no real fleet is so large
# Round figures for a first look, by a word in `type`. The first that matches counts.
TYPICAL_H_S = {
    "pv|solar|photovoltaic|wind|wp|wt|battery|inverter": 0.0,
    "condenser|syncon|sync_cond": 2.0,
    "diesel|engine": 2.0,
    "hydro|water|ror|river": 3.0,
    "coal|lignite|steam|oil|biomass|geothermal|waste": 4.0,
    "gas|lng|ng|ccgt|ocgt|cc|ct": 5.0,
    "nuclear": 6.0,
}


def read_dynamics(rows: Rows, p_max: Floats) -> dict[str, Floats]:
    h_s, base, droop = rows.number("h_s"), rows.number("h_base_mva"), rows.number("droop")
    spare = base if rows.et == "ext_grid" else np.where(np.isnan(base), rows.number("sn_mva"), base)
    rating = np.where(np.isinf(p_max), spare, np.maximum(p_max, 0))
    baseless = ever(np.isinf(p_max) & np.isnan(spare))
    expected = "a base for h_s and droop, as max_p_mw is unlimited"
    rows.refuse(baseless & ((h_s > 0) | (droop > 0)), "h_base_mva", base, expected)
    if rows.et == "ext_grid":
        rows.note(np.isnan(h_s) & ever(rating > 0), "no h_s, assumed to have no inertia")
        h_s = np.nan_to_num(h_s)
    else:
        idle = (rating == 0).all(axis=0) & np.isnan(base)
        rows.note(idle & (h_s > 0), "no inertia, as max_p_mw is 0 and there is no h_base_mva")
        h_s = np.where(np.isnan(h_s), _typical_h(rows, np.isnan(h_s) & ~idle, baseless), h_s)
    rating = np.nan_to_num(rating)
    inertia = h_s * np.where(np.isnan(base), rating, base)
    droop = np.where(np.isnan(droop), DEFAULT_DROOP * (~baseless & (rows.et != "ext_grid")), droop)
    return {
        "inertia_mws": inertia,
        "rating_mw": rating,
        **read_governors(rows, droop, inertia.max(axis=0), rating.max(axis=0)),
    }


def note_placeholder_ratings(reading: Reading, case: Case) -> None:
    """Case files often give every machine one huge ``max_p_mw``, which says nothing about its inertia."""
    units = case.units
    taken = np.hstack([case.loads.p_min, np.where(units.p_max <= 0, units.p_min, 0)])
    drawn = case.demand_mw.sum(axis=1) - taken.sum(axis=1)
    rating, peak = units.rating_mw.max(axis=0), drawn.max()
    large = (rating > peak) & units.inertia_mws.any(axis=0)
    if peak <= 0 or rating[large].sum() <= _OVERSIZED * peak:
        return
    seconds = units.inertia_mws.sum(axis=1).max() / peak
    text = (
        f"max_p_mw exceeds all demand and may be a placeholder; it gives an inertia of {seconds:.3g} s on "
        "that demand, so set h_base_mva to the true rating"
    )
    for et in np.unique(units.et[large]).tolist():
        rows = reading.elements(et)
        rows.note(
            np.isin(rows.index, units.element[large & (units.et == et)]) & ~rows.given("h_base_mva"), text
        )


def read_governors(rows: Rows, droop: Floats, inertia_mws: Floats, rating_mw: Floats) -> dict[str, Floats]:
    """Hydro gets the transient droop and reset time of Kundur, Power System Stability and Control, 9.1.3."""
    fields = {name: rows.number(name) for name in GOVERNOR}
    water = fields["t_water_s"]
    hydro = (water > 0) & (droop > 0) & (rating_mw > 0)
    no_share, no_time = hydro & ~rows.given("f_hp"), hydro & ~rows.given("t_reheat_s")
    expected = "a number > 0 to tune a hydro governor by, or a value in f_hp"
    rows.refuse(no_share & (inertia_mws == 0), "h_s", rows.cells("h_s"), expected)
    with np.errstate(all="ignore"):
        beyond = np.where(water > _RULE_S, 0, water - 1)
        transient = (2.3 - 0.15 * beyond) * water * rating_mw / (2 * inertia_mws)
        share = np.where(no_share, np.minimum(droop / transient, 1), fields["f_hp"])
        reheat = np.where(no_time, (5 - 0.5 * beyond) * water / share, fields["t_reheat_s"])
    expected = "a number > 0 for a hydro governor, or a value in t_reheat_s"
    rows.refuse(no_time & ~no_share & (share == 0), "f_hp", share, expected)
    return {**fields, "droop": droop, "f_hp": share, "t_reheat_s": reheat}


def _typical_h(rows: Rows, missing: Bools, baseless: Bools) -> Floats:
    typical = h_by_type(rows)
    for value in np.unique(typical):
        rows.note(missing & ~baseless & (typical == value), f"no h_s, assumed {value:g} s")
    rows.note(missing & baseless, "no h_s and no rating, so no inertia")
    return typical


def h_by_type(rows: Rows) -> Floats:
    """By each row's ``type``; 0 for a converter."""
    kinds, which = np.unique(rows.text("type"), return_inverse=True)
    return np.array([typical_h_s(kind) for kind in kinds])[which]


def typical_h_s(kind: str) -> float:
    """Long words may be part of another, as in "hydropower"; abbreviations stand alone."""
    text = kind.lower()
    words = re.findall("[a-z]+", text)
    for names, h_s in TYPICAL_H_S.items():
        if any(name in (text if len(name) > 3 else words) for name in names.split("|")):
            return h_s
    return DEFAULT_H_S
