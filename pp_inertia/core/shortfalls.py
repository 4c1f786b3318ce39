"""Unmet requirements, as a table and in words."""

from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from pp_inertia.core.errors import Part
from pp_inertia.core.errors import name_steps as name_steps
from pp_inertia.core.options import Options
from pp_inertia.core.threads import in_turn

NOISE = 1e-7  # a shortfall below this share of a typical source is a solver's rounding
MOST_LINES = 12
_HEADING = "No schedule meets the requirements:"
_PROBLEMS = {
    "energy": "supply is {amount} short of demand",
    "surplus": "generation that cannot be turned down exceeds demand by {amount}",
    "branch": "{element} is overloaded by {amount}",
    "n-1": "{element} is overloaded by {amount}",
    "reserve": "reserve is {amount} short",
    "inertia": "inertia is {amount} short",
    "rocof": "the worst trip is {amount} more than the RoCoF limit allows",
    "nadir": "the worst trip is {amount} more than the nadir limit allows",
    "zenith": "the worst trip is {amount} more than the zenith limit allows",
    "limit": "the limit {name!r} is missed by {amount}",
    "own limits": "{element} cannot keep its own limits",
    "storage": "{element} cannot be refilled: it is {amount} short of the energy that it must hold",
    "extra": "the extra constraint {name} is missed by {amount}",
    "rmr": "{element} cannot be brought to min_p_mw",
}
_ADVICE = {
    "energy": "Add supply or lower the demand{load}.",
    "surplus": "Allow curtailment, lower min_p_mw or must_run, or set `penalty_excess_eur_per_mwh`.",
    "branch": "Raise max_loading_percent{load}.",
    "n-1": "Raise `emergency_rating` or max_loading_percent{load}.",
    "reserve": "Lower `reserve_mw`, `reserve_down_mw` or the forecast errors, or raise `epsilon`{reserve}.",
    "inertia": 'Check h_s, lower `h_min_s` or `min_inertia_mws`, or use `inertia="none"`{inertia}.',
    "rocof": "Add inertia, or raise `rocof_max_hz_per_s`.",
    "nadir": "Add response (response_max_mw) or governors, or raise `nadir_max_hz`.",
    "zenith": "Add governors with room downward, or raise `zenith_max_hz`.",
    "limit": "Loosen that limit, or those that it conflicts with.",
    "own limits": "Minimum times and ramps hold through must_run and in_service too: check them together.",
    "storage": "Lower end_soc_percent or soc_percent, or raise max_p_mw.",
    "extra": "Without extra_constraints there is a schedule.",
    "rmr": "Raise its ramps.",
}
_PENALTIES = {
    "load": "penalty_load_eur_per_mwh",
    "reserve": "penalty_reserve_eur_per_mwh",
    "inertia": "penalty_inertia_eur_per_mws_h",
}


@dataclass(frozen=True)
class Shortfall:
    kind: str
    step: int | None
    island: int | None
    amount: float
    unit: str = "MW"
    et: str | None = None
    element: int | None = None
    name: str = ""  # of a limit or an extra constraint
    remark: str = ""  # ends the sentence; steps are told together only if theirs are alike
    advice: str = ""  # beyond that for its kind


@in_turn
def table(shortfalls: list[Shortfall]) -> pd.DataFrame:
    """A surplus of generation is a negative shortfall of energy."""
    rows = [
        (
            "energy" if s.kind == "surplus" else s.kind,
            s.step,
            s.island,
            s.name or (s.et and str(s.et)),
            s.element,
            -s.amount if s.kind == "surplus" else s.amount,
            s.unit,
        )
        for s in shortfalls
    ]
    columns = ["requirement", "step", "island", "et", "element", "amount", "unit"]
    types = {"step": "Int64", "island": "Int64", "element": "Int64", "amount": float}
    return pd.DataFrame(rows, columns=columns).astype(types)


def describe(shortfalls: list[Shortfall], options: Options, notes: Iterable[str] = ()) -> list[Part]:
    """A sentence for each requirement and element, then the notes, then what to try."""
    groups: dict[tuple[object, ...], list[Shortfall]] = {}
    for s in shortfalls:
        groups.setdefault((s.kind, s.island, s.et, s.element, s.name, s.remark), []).append(s)
    penalties = {
        key: f", or set `{option}`" if getattr(options, option) is None else ""
        for key, option in _PENALTIES.items()
    }
    advice = dict.fromkeys(
        text for s in shortfalls for text in (s.advice, _ADVICE[s.kind].format(**penalties))
    )
    return [_HEADING, *_shortened([*groups.values()]), *(f"\n{line}" for line in (*notes, *advice) if line)]


def _shortened(groups: list[list[Shortfall]]) -> list[Part]:
    """If there are too many, the largest of each kind, so that no kind is crowded out."""
    kinds = list(dict.fromkeys(group[0].kind for group in groups))
    shown = groups
    if len(groups) > MOST_LINES:
        largest = sorted(groups, key=lambda group: -max(s.amount if s.amount > 0 else 0 for s in group))
        each = MOST_LINES // len(kinds)
        shown = [group for kind in kinds for group in [g for g in largest if g[0].kind == kind][:each]]
    rest = len(groups) - len(shown)
    more = [f"\n- and {rest} more, in the error's shortfalls table."] * (rest > 0)
    return [part for group in shown for part in _sentence(group)] + more


def _sentence(group: list[Shortfall]) -> list[Part]:
    first = group[0]
    alike = len({quantity(s.amount, s.unit) for s in group}) == 1
    amount = ("" if alike else "up to ") + quantity(max(s.amount for s in group), first.unit)
    text = _PROBLEMS[first.kind].format(amount=amount, element=f"{first.et} {first.element}", name=first.name)
    steps = tuple(int(s.step) for s in group if s.step is not None)
    return [f"\n- {text}", *((" in ", steps) if steps else ()), f"{first.remark}."]


def quantity(amount: float, unit: str) -> str:
    """Four significant digits, in GW and the like from 1000 MW on."""
    amount = float(f"{amount:.4g}")
    if unit.startswith("MW") and abs(amount) >= 1000:
        amount, unit = amount / 1000, "G" + unit[1:]
    return f"{amount:,.12g} {unit}".rstrip()
