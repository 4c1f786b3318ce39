"""Unmet requirements, as a table and in words."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from pp_inertia.core.errors import Part
from pp_inertia.core.errors import name_steps as name_steps
from pp_inertia.core.options import Options
from pp_inertia.core.threads import in_turn

NOISE = 1e-7  # a shortfall below this share of a typical source is a solver's rounding
MOST_LINES = 12
_HEADING = "No schedule meets the requirements:"


class Wording(NamedTuple):
    """What a diagnosis says of one kind of shortfall. A `penalty` is an option that lets it pass."""

    problem: str  # with {amount}, and perhaps {element} or {name}
    advice: str
    penalty: str = ""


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


def describe(
    shortfalls: list[Shortfall], options: Options, wording: Mapping[str, Wording], notes: Iterable[str] = ()
) -> list[Part]:
    """A sentence for each requirement and element, then the notes, then what to try."""
    groups: dict[tuple[object, ...], list[Shortfall]] = {}
    for s in shortfalls:
        groups.setdefault((s.kind, s.island, s.et, s.element, s.name, s.remark), []).append(s)

    def advise(words: Wording) -> str:
        unset = words.penalty and getattr(options, words.penalty) is None
        return f"{words.advice}, or set `{words.penalty}`." if unset else f"{words.advice}."

    advice = dict.fromkeys(text for s in shortfalls for text in (s.advice, advise(wording[s.kind])))
    lines = (f"\n{line}" for line in (*notes, *advice) if line)
    return [_HEADING, *_shortened([*groups.values()], wording), *lines]


def _shortened(groups: list[list[Shortfall]], wording: Mapping[str, Wording]) -> list[Part]:
    """If there are too many, the largest of each kind, so that no kind is crowded out."""
    kinds = list(dict.fromkeys(group[0].kind for group in groups))
    shown = groups
    if len(groups) > MOST_LINES:
        largest = sorted(groups, key=lambda group: -max(s.amount if s.amount > 0 else 0 for s in group))
        each = MOST_LINES // len(kinds)
        shown = [group for kind in kinds for group in [g for g in largest if g[0].kind == kind][:each]]
    rest = len(groups) - len(shown)
    more = [f"\n- and {rest} more, in the error's shortfalls table."] * (rest > 0)
    return [part for group in shown for part in _sentence(group, wording[group[0].kind].problem)] + more


def _sentence(group: list[Shortfall], problem: str) -> list[Part]:
    first = group[0]
    alike = len({quantity(s.amount, s.unit) for s in group}) == 1
    amount = ("" if alike else "up to ") + quantity(max(s.amount for s in group), first.unit)
    text = problem.format(amount=amount, element=f"{first.et} {first.element}", name=first.name)
    steps = tuple(int(s.step) for s in group if s.step is not None)
    return [f"\n- {text}", *((" in ", steps) if steps else ()), f"{first.remark}."]


def quantity(amount: float, unit: str) -> str:
    """Four significant digits, in GW and the like from 1000 MW on."""
    amount = float(f"{amount:.4g}")
    if unit.startswith("MW") and abs(amount) >= 1000:
        amount, unit = amount / 1000, "G" + unit[1:]
    return f"{amount:,.12g} {unit}".rstrip()
