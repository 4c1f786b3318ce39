"""Read the limits of `create_limit` into a case."""

import functools
import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass

import numpy as np
from pandapower import pandapowerNet

from pp_inertia.converters.inputs import limit_table as stored
from pp_inertia.converters.inputs.columns import as_numbers, as_texts, to_number
from pp_inertia.converters.inputs.horizon import Horizon
from pp_inertia.converters.inputs.rows import Reading
from pp_inertia.converters.inputs.series import Library
from pp_inertia.core.arrays import Floats
from pp_inertia.core.case import Case, Limit
from pp_inertia.core.options import PerStep
from pp_inertia.core.problems import Problems, listing


@dataclass(frozen=True)
class StoredLimit:
    """The arguments that `create_limit` would take for the net as it is now."""

    name: str
    quantity: str
    elements: dict[str, dict[int, float]]
    low: PerStep | None
    high: PerStep | None
    over: str


def stored_limits(
    net: pandapowerNet, problems: Problems | None = None, notes: list[str] | None = None
) -> list[StoredLimit]:
    """Those in service that still have an element. Without `problems`, faults are raised."""
    found, notes = Problems() if problems is None else problems, [] if notes is None else notes
    table, weights = stored.limit_table(net), _weights(net, found)
    keys, library = set(table["key"]), functools.cache(lambda: Library(net, stored.SERIES))
    if orphans := [key for key in weights if key not in keys]:
        rows = dict.fromkeys(f"{et} {k}" for key in orphans for et, own in weights[key].items() for k in own)
        how = "`select_subnet` needs `keep_everything_else=True` to copy it"
        notes.append(f"{listing(rows)}: part of a limit that is not in net.{stored.TABLE} ({how})")
    table = table[stored.is_in_service(table, "limit", found)]
    limits: dict[str, StoredLimit] = {}
    for name, twice, row in zip(
        stored.limit_names(table), table["key"].duplicated(), table.to_dict("records"), strict=True
    ):
        if twice:
            expected = "one (a net was merged with its copy): replace both with `create_limit`"
            found.add("limit", repr(name), None, "two such limits", expected)
        low, high = [
            _bound(library, name, row[side], row[f"{side}_series"], found) for side in ("low", "high")
        ]
        before = len(found)
        bounds = stored.checked_rule(repr(name), row["quantity"], row["over"], low, high, found)
        if row["key"] not in weights:
            notes.append(f"limit {name!r}: none of its elements is left in the net, so it is left out")
        elif len(found) == before:
            own = unused_name(name, limits)
            notes += [f"limit {name!r}: there are several, so one is called {own!r}"] * (own != name)
            limits[own] = StoredLimit(own, row["quantity"], weights[row["key"]], **bounds, over=row["over"])
    if problems is None:
        found.raise_any()
    return list(limits.values())


def unused_name(name: str, taken: Collection[str]) -> str:
    names = (f"{name} ({count})" if count > 1 else name for count in range(1, len(taken) + 2))
    return next(own for own in names if own not in taken)


def _bound(
    library: Callable[[], Library], name: str, cell: object, series: object, problems: Problems
) -> object:
    """A number in the table wins over a series, so that a limit can be changed there."""
    number, wrong = as_numbers(np.array([cell], dtype=object))
    if not isinstance(series, str) or not series or not np.isnan(number[0]) or wrong[0]:
        return cell if wrong[0] else number[0]
    if series not in library().names:
        problems.add("limit", repr(name), None, series, f"a series in net.{stored.SERIES}")
        return None
    return library().values([series])[:, 0]


def _weights(net: pandapowerNet, problems: Problems) -> dict[str, dict[str, dict[int, float]]]:
    """By key, table and index."""
    weights: dict[str, dict[str, dict[int, float]]] = {}
    for et in (et for et in stored.TABLES if stored.WEIGHTS in net[et]):
        for index, text in zip(net[et].index, as_texts(net[et][stored.WEIGHTS]).tolist(), strict=True):
            for key, _, number in (part.partition("=") for part in text.split(";") if part):
                if (weight := to_number(number)) is not None and math.isfinite(weight):
                    weights.setdefault(key, {}).setdefault(et, {})[int(index)] = float(weight)
                else:
                    problems.add(et, index, stored.WEIGHTS, text, "what `create_limit` wrote")
    return weights


def check_lengths(limits: list[StoredLimit], horizon: Horizon, problems: Problems) -> None:
    for limit in limits:
        for side, bound in (("low", limit.low), ("high", limit.high)):
            if isinstance(bound, tuple) and horizon.cut(bound) is None:
                problems.add("limit", repr(limit.name), side, f"{len(bound)} values", horizon.lengths())


def read_limits(reading: Reading, limits: list[StoredLimit], horizon: Horizon, case: Case) -> Iterator[Limit]:
    for limit in limits:
        terms = {stored.QUANTITIES[limit.quantity][0]: _on_providers(reading, limit, case)}
        terms |= _on_branches(limit, case)
        low, high = (
            np.array([none if bound is None else horizon.cut(bound) if isinstance(bound, tuple) else bound])
            for bound, none in ((limit.low, -np.inf), (limit.high, np.inf))
        )
        if limit.over == "step":
            low, high = (np.broadcast_to(bound, (1, case.n_steps)).T.copy() for bound in (low, high))
        terms = {name: weights[None, None, :] for name, weights in terms.items()}
        yield Limit(limit.name, terms, _fixed_loads(reading, limit, case), low, high)


def _given(limit: StoredLimit, et: np.ndarray, element: np.ndarray) -> Floats:
    weights = np.zeros(len(et))
    for table, own in limit.elements.items():
        weights[et == table] = [own.get(index, 0.0) for index in element[et == table].tolist()]
    return weights


def _on_providers(reading: Reading, limit: StoredLimit, case: Case) -> Floats:
    """Weights on injections, whereas pandapower counts what storage, loads and dclines draw."""
    who = case.providers
    weights = _given(limit, who.et, who.element)
    if limit.quantity == "p_mw":
        weights[np.isin(who.et, ("storage", "load", "dcline"))] *= -1
        weights[len(who) - len(case.links) :] = 0
        weights[case.span("loads")][case.loads.fixed_mw.any(axis=0)] = 0
        return weights
    able = {
        "on": case.flat(units=1),
        "reserve_mw": case.flat(units=1, storage=case.storage.reserve_max_mw),
        "inertia_mws": case.flat(units=1, renewables=1, storage=1),
        "response_mw": np.atleast_2d(who.response_max_mw),
    }[limit.quantity].any(axis=0)
    if unable := [who.label(k) for k in np.flatnonzero((weights != 0) & ~able).tolist()]:
        text = f"{listing(dict.fromkeys(unable))} cannot have any {limit.quantity}, and counts as 0"
        reading.notes.append(f"limit {limit.name!r}: {text}")
    return weights * able


def _on_branches(limit: StoredLimit, case: Case) -> dict[str, Floats]:
    """Of a trafo3w's three branches, the first is its hv winding."""
    grid = case.grid
    weights = _given(limit, grid.et, grid.element)
    weights[grid.et == "trafo3w"] *= np.arange((grid.et == "trafo3w").sum()) % 3 == 0
    return {"flow": weights} if weights.any() else {}


def _fixed_loads(reading: Reading, limit: StoredLimit, case: Case) -> Floats:
    if limit.quantity != "p_mw" or "load" not in limit.elements:
        return np.zeros((case.n_steps, 1))
    rows = reading.elements("load")
    bids = case.loads.element[~case.loads.fixed_mw.any(axis=0)]
    rows = rows.where(np.isin(rows.index, list(limit.elements["load"])) & ~np.isin(rows.index, bids))
    return rows.power() @ _given(limit, np.full(len(rows), "load"), rows.index)[:, None]
