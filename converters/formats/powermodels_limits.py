"""Limits in PowerModels data: their bounds in one list, and their weights in the components."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.formats.network import Frames
from pp_inertia.converters.formats.powermodels_elements import Part
from pp_inertia.converters.formats.powermodels_fields import OWN, WEIGHTS
from pp_inertia.converters.formats.records import Source
from pp_inertia.converters.inputs.limit_table import create_limit
from pp_inertia.converters.inputs.limits import StoredLimit
from pp_inertia.core.errors import InputError

_RULE = ("name", "quantity", "low", "high", "over")


def rule_fields(limit: StoredLimit) -> dict[str, Any]:
    return {
        name: list(v) if isinstance(v, tuple) else v for name, v in asdict(limit).items() if name in _RULE
    }


def with_weights(part: Part, limits: list[StoredLimit]) -> Part:
    """Storage that becomes an sgen counts its power the other way."""
    if not limits or part.limited_as is None:
        return part
    et, sign = part.limited_as or part.et, -1 if part.limited_as else 1
    cells = [
        {
            limit.name: limit.elements[et][index] * (sign if limit.quantity == "p_mw" else 1)
            for limit in limits
            if index in limit.elements.get(et, ())
        }
        or None
        for index in part.index.tolist()
    ]
    return replace(part, fields=part.fields | {WEIGHTS: pd.Series(cells, dtype=object)})


def add_limits(net: pandapowerNet, rules: Any, frames: Frames, source: Source) -> None:
    if not isinstance(rules, list) or not all(isinstance(r, Mapping) and r.keys() == {*_RULE} for r in rules):
        raise source.error(f"{OWN}, limits", f"expected a list of objects with {', '.join(_RULE)}")
    members: dict[str, dict[str, dict[int, float]]] = {}
    for et, frame in frames.items():
        for index, weights in frame[WEIGHTS].dropna().items() if WEIGHTS in frame else ():
            if not isinstance(weights, Mapping):
                raise source.error(f"{et} {index}, {WEIGHTS}", "expected an object of weights by limit")
            for name, weight in weights.items():
                members.setdefault(name, {}).setdefault(et, {})[index] = weight
    for rule in rules:
        try:
            create_limit(net, elements=members.pop(str(rule["name"]), {}), **rule)
        except InputError as error:
            raise source.error(OWN, str(error)) from None
    source.notes += [
        f"limit {name!r} has weights but is not in {OWN}.limits, and is left out" for name in members
    ]
