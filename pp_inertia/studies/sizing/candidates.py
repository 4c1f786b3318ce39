"""The candidates of a net, and the net with each of them at a chosen size."""

import copy
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.inputs.columns import as_texts, numbers_in
from pp_inertia.converters.inputs.costs import segments
from pp_inertia.converters.inputs.frames import Profiles
from pp_inertia.converters.inputs.history import set_errors, stored_errors
from pp_inertia.converters.inputs.units import tiers_in
from pp_inertia.core.arrays import Floats
from pp_inertia.core.columns import UNLIMITED, columns_of

TABLES = ("gen", "sgen", "storage", "dcline")
CAPITAL, PER_MW, PER_MWH = (f"capital_cost_eur_per_{what}year" for what in ("", "mw_", "mwh_"))
_SIZES = ("_mw", "_mwh", "_mva", "_mvar", "_mw_per_h")  # endings of column names
_FIXED_COSTS = ("no_load_cost_eur_per_h", "startup_cost_eur", "shutdown_cost_eur")
_ONLY_PANDAPOWERS = ("sn_mva", "q_mvar", "min_q_mvar", "max_q_mvar")


def find_candidates(net: Any, profiles: Profiles) -> pd.DataFrame:
    """A row for each: ``et, element, name, divisible`` and its capital cost in full size.

    That is `power_eur`, and also `energy_eur` for storage whose power and energy are sized apart.
    """

    def largest(et: str, *columns: str) -> Floats:
        """The size in the table, or with none there, the most in a profile."""
        frames = [profiles[et, name] for name in columns if (et, name) in profiles]
        timed = [frame.astype(float).abs().max().reindex(table.index) for frame in frames]
        given = np.fmax.reduce([np.abs(numbers_in(table, name)) for name in columns])
        return np.asarray(
            np.where(given > 0, given, np.fmax.reduce([np.zeros(len(table)), *timed])), dtype=float
        )

    found = []
    for et in TABLES:
        table = net[et].sort_index()
        rows = pd.DataFrame({"et": et, "element": table.index.to_numpy(dtype=np.int64)}).assign(
            name=as_texts(table["name"]) if "name" in table else "",
            divisible=numbers_in(table, "divisible") == 1,
            power_eur=numbers_in(table, CAPITAL),
            energy_eur=np.nan,
        )
        per_mw, per_mwh = numbers_in(table, PER_MW), numbers_in(table, PER_MWH)
        if et == "storage" and (apart := ~np.isnan(per_mw) | ~np.isnan(per_mwh)).any():
            power = rows["power_eur"].fillna(0) + np.nan_to_num(per_mw) * largest(et, "min_p_mw", "max_p_mw")
            rows["power_eur"] = rows["power_eur"].mask(apart, power)
            rows["energy_eur"] = np.where(apart, np.nan_to_num(per_mwh) * largest(et, "max_e_mwh"), np.nan)
            rows["divisible"] |= apart
        found.append(rows[rows["power_eur"].notna()])
    return pd.concat([rows for rows in found if len(rows)] or found[:1], ignore_index=True)


def capital_cost(chosen: pd.DataFrame) -> Floats:
    """Of candidates with their shares in `built` and `built_energy`."""
    cost = chosen["power_eur"] * chosen["built"] + chosen["energy_eur"].fillna(0) * chosen["built_energy"]
    return np.asarray(cost, dtype=float)


def resized(net: Any, profiles: Profiles, chosen: pd.DataFrame, *, by_scaling: bool) -> tuple[Any, Profiles]:
    """The net with each candidate at its shares, and those of its `profiles` that change with them.

    The new net shares the tables that stay as they are. An sgen that follows a profile gets its share in
    ``scaling``, which holds for a profile from any source; `by_scaling` says that one may be given later.
    """
    net = copy.copy(net)
    for name in (*TABLES, "poly_cost", "pwl_cost"):
        net[name] = net[name].copy()
    changed: Profiles = {}
    history = stored_errors(net, "sgen") if (chosen["et"] == "sgen").any() else None

    def scale(et: str, element: int, column: str, share: float) -> None:
        if column in net[et]:
            values = numbers_in(net[et], column).copy()
            values[(net[et].index == element) & (np.abs(values) < UNLIMITED)] *= share
            net[et][column] = values
        if (frame := profiles.get((et, column))) is not None and element in frame:
            series = frame[element].astype(float)
            changed.setdefault((et, column), frame[[]].copy())[element] = series.where(
                series.abs() >= UNLIMITED, series * share
            )

    for et, element, share, of_energy in chosen[["et", "element", "built", "built_energy"]].itertuples(
        index=False
    ):
        if share == 0:
            net[et].loc[element, "in_service"] = False
            if element in profiles.get((et, "in_service"), ()):
                changed.setdefault((et, "in_service"), profiles[et, "in_service"][[]].copy())[element] = False
        elif min(share, of_energy) < 1:
            follows = et == "sgen" and (by_scaling or element in profiles.get((et, "p_mw"), ()))
            for column in _sizes(et, follows):
                scale(et, element, column, of_energy if column.endswith(("_mwh", "inflow_mw")) else share)
            for row in _cost_rows(net.poly_cost, et, element):
                scale("poly_cost", row, "cp0_eur", share)
            _scale_curves(net, et, element, share)
            if et == "sgen" and history is not None and element in history[0]:
                set_errors(net, et, *(past[[element]] * share for past in history))
    return net, changed


def ordinary(net: Any) -> Any:
    """The net with no candidates: they are elements like any other."""
    net = copy.copy(net)
    for et in TABLES:
        net[et] = net[et].drop(columns=[CAPITAL, PER_MW, PER_MWH, "divisible"], errors="ignore")
    return net


def _sizes(et: str, by_scaling: bool) -> list[str]:
    """The columns that grow with an element. A cost per MW or MWh is not one of them."""
    known = dict.fromkeys([*columns_of(et), *_ONLY_PANDAPOWERS])
    names = [n for n in known if (n.endswith(_SIZES) and "_eur" not in n) or n in _FIXED_COSTS]
    return [*(name for name in names if name not in ("p_mw", "q_mvar")), "scaling"] if by_scaling else names


def _cost_rows(table: pd.DataFrame, et: str, element: int) -> list[int]:
    return list(table.index[(as_texts(table["et"]) == et) & (numbers_in(table, "element") == element)])


def _scale_curves(net: Any, et: str, element: int, share: float) -> None:
    for row in _cost_rows(net.pwl_cost, et, element):
        net.pwl_cost.at[row, "points"] = (
            segments(net.pwl_cost.at[row, "points"]) * [share, share, 1]
        ).tolist()
    table = net[et]
    if "startup_cost_after" in table and (text := as_texts(table["startup_cost_after"].loc[[element]])[0]):
        stages = (f"{hours!r}h={float(cost * share)!r}" for hours, cost in tiers_in(text, 0.0))
        table.at[element, "startup_cost_after"] = "; ".join(stages)
