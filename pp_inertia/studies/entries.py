"""The cases of a study: each net under each variant, read and checked before anything is solved."""

import copy
import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.formats.load import load_net
from pp_inertia.converters.inputs.case import read_case
from pp_inertia.core.arguments import whole_number as whole_number
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError, warn_user
from pp_inertia.core.option_checks import check_options
from pp_inertia.pricing.registry import check_schemes
from pp_inertia.studies.runners import Failure, attempt

Tables = dict[str, pd.DataFrame]


@dataclass(eq=False)
class Entry:
    """One net under one variant. It has no `case` if it cannot be read, and no `outcome` until run."""

    label: Hashable
    variant: Hashable
    net: Any
    profiles: Any
    case: Case | None
    outcome: Tables | Failure | None


def read_entries(nets: Any, variants: Any, options: Mapping[str, Any]) -> list[Entry]:
    """A fault in the call is raised. A fault in one net's data is that net's outcome."""
    chosen = _variants(variants, options)
    loaded = {label: _loaded(label, source) for label, source in _labelled(nets).items()}
    entries = []
    for label, net in loaded.items():
        notes: list[str] = []
        entries += [_entry(label, variant, net, given, notes) for variant, given in chosen.items()]
        if notes:
            message = "\n  ".join([f"Net {label!r}: Assumed or left out:", *dict.fromkeys(notes)])
            warn_user(message)
    return entries


def _entry(label: Hashable, variant: Hashable, net: Any, options: dict[str, Any], notes: list[str]) -> Entry:
    profiles, rest = options.get("profiles"), {k: v for k, v in options.items() if k != "profiles"}
    case = attempt(partial(_read, net, profiles, rest, notes))
    if isinstance(case, Failure):
        return Entry(label, variant, net, profiles, None, case)
    return Entry(label, variant, net, profiles, case, None)


def _read(net: pandapowerNet, profiles: Any, options: dict[str, Any], notes: list[str]) -> Case:
    case = read_case(net, profiles, options, warn=notes)
    check_schemes(case.options.pricing)
    return case


def _labelled(nets: Any) -> Mapping[Hashable, Any]:
    if isinstance(nets, pandapowerNet):
        return {nets.name or "net": nets}
    if isinstance(nets, str | os.PathLike):
        return {os.fspath(nets): nets}
    if not isinstance(nets, Iterable):
        raise InputError(f"nets is a {type(nets).__name__}; expected a dict from a label to a net.")
    if not (labelled := nets if isinstance(nets, Mapping) else dict(enumerate(nets))):
        raise InputError("nets is empty; expected a dict from a label to a net.")
    return labelled


def snapshot(net: pandapowerNet) -> pandapowerNet:
    """A copy without results, so that a study and the user's net cannot change each other."""
    net = copy.copy(net)
    for name in [name for name in net if name.startswith("res_iauc_")]:
        del net[name]
    return copy.deepcopy(net)


def _loaded(label: Hashable, source: Any) -> pandapowerNet:
    try:
        return snapshot(load_net(source))
    except InputError as error:
        raise InputError([f"Net {label!r}: ", *error.parts], error.problems) from None


def _variants(variants: Any, options: Mapping[str, Any]) -> dict[Hashable, dict[str, Any]]:
    variants = {"base": {}} if variants is None else variants
    if not (
        isinstance(variants, Mapping) and variants and all(isinstance(v, Mapping) for v in variants.values())
    ):
        raise InputError('variants must map labels to options, such as {"must-run": {"inertia": "rmr"}}.')
    common, chosen = _checked(options), {}
    for label, given in variants.items():
        try:
            chosen[label] = common | _checked(given)
        except InputError as error:
            raise InputError([f"Variant {label!r}: ", *error.parts], error.problems) from None
    return chosen


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    checked = check_options({name: value for name, value in options.items() if name != "profiles"})
    check_schemes(checked.get("pricing") or ())
    return checked | ({"profiles": copy.deepcopy(options["profiles"])} if "profiles" in options else {})
