"""Profiles that other tools leave on a net: SimBench's ``net.profiles`` and ConstControl controllers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.columns import as_texts, numbers_in
from pp_inertia.converters.inputs.frames import Key, may_vary, plain_frame, step_index
from pp_inertia.core.arrays import Floats
from pp_inertia.core.columns import BRANCH_TABLES, columns_of
from pp_inertia.core.problems import Problems, listing


@dataclass(frozen=True)
class Block:
    """Profiles of some elements. The values are made only once they are known to be needed and to fit."""

    key: Key
    elements: pd.Index
    steps: pd.Index
    values: Callable[[], Floats]


def frame_blocks(net: pandapowerNet, key: Key, given: Any, problems: Problems) -> Iterator[Block]:
    if may_vary(*key, problems) and (frame := plain_frame(net, key, given, problems)) is not None:
        yield Block(key, frame.columns, frame.index, frame.to_numpy)


_SIMBENCH = {
    ("load", "p_mw"): (("load",), "_pload"),
    ("load", "q_mvar"): (("load",), "_qload"),
    ("sgen", "p_mw"): (("renewables", "powerplants"), ""),
    ("gen", "p_mw"): (("powerplants", "renewables"), ""),
    ("storage", "p_mw"): (("storage",), ""),
}


def simbench_blocks(net: pandapowerNet, problems: Problems) -> Iterator[Block]:
    """Factors on an element's own power, named in its ``profile`` column; or values under "load.p_mw"."""
    library = net.get("profiles")
    if not isinstance(library, dict):
        return
    tables = {
        name: table for name, table in library.items() if isinstance(table, pd.DataFrame) and len(table)
    }
    steps = {name: step_index(pd.Index(t["time"]) if "time" in t else t.index) for name, t in tables.items()}
    for (et, variable), (kinds, suffix) in _SIMBENCH.items():
        if "profile" not in net[et] or not any(kind in tables for kind in kinds):
            continue
        names = pd.Series(as_texts(net[et]["profile"]), index=net[et].index, dtype=object)
        names = names[names != ""] + suffix
        for kind in filter(tables.__contains__, kinds):
            here = names.isin(tables[kind].columns)
            if here.any():
                base = numbers_in(net[et].loc[names.index[here]], variable)
                make = partial(_scaled, tables[kind], names[here], base)
                yield Block((et, variable), names.index[here], steps[kind], make)
            names = names[~here]
        for element, name in names.items() if variable == "p_mw" else ():
            problems.add(et, element, "profile", name, f"a column of net.profiles[{kinds[0]!r}]")
    for name, table in tables.items():
        key = name if isinstance(name, tuple) else tuple(str(name).split("."))
        if len(key) == 2 and _matters(*key):
            frame = table.drop(columns="time", errors="ignore").set_axis(steps[name])
            yield from frame_blocks(net, (key[0], key[1]), frame, problems)


def _scaled(table: pd.DataFrame, names: pd.Series, base: Floats) -> Floats:
    codes, unique = pd.factorize(names)
    return np.column_stack([numbers_in(table, name) for name in unique])[:, codes] * base


def _matters(et: str, variable: str) -> bool:
    """Whether a schedule depends on the column. A voltage set-point, for one, may vary unheeded."""
    return variable in columns_of(et) or (et in BRANCH_TABLES and not variable.startswith("object"))


def controller_blocks(net: pandapowerNet, problems: Problems, notes: list[str]) -> Iterator[Block]:
    """Where two controllers write one cell, the one that pandapower runs later comes later."""
    from pandapower.control import ConstControl

    table = net.get("controller")
    if table is None or table.empty:
        return
    table = table[numbers_in(table, "in_service") == 1]
    order = np.lexsort([np.nan_to_num(numbers_in(table, column)) for column in ("order", "level")])
    ignored = []
    for index, control in table["object"].iloc[order].items():
        if not isinstance(control, ConstControl) or not _matters(control.element, control.variable):
            ignored.append(index)
        elif control.data_source is not None and may_vary(control.element, control.variable, problems):
            frame = _controlled(net, index, control, problems, notes)
            if frame is not None:
                yield from frame_blocks(net, (control.element, control.variable), frame, problems)
    if ignored:
        notes.append(f"controller {listing(ignored)}: not run; only ConstControl profiles of power are read")


def _controlled(
    net: pandapowerNet, index: int, control: Any, problems: Problems, notes: list[str]
) -> pd.DataFrame | None:
    source = getattr(control.data_source, "df", None)
    if not isinstance(source, pd.DataFrame):
        problems.add("controller", index, "data_source", type(control.data_source).__name__, "a DFData")
        return None
    elements, names = pd.Index(_listed(control.element_index)), _listed(control.profile_name)
    names = names * len(elements) if len(names) == 1 else names
    columns = source.columns.astype(str).get_indexer_for([str(name) for name in names])
    if len(columns) != len(elements) or (columns < 0).any():
        expected = "a column of its data source for each element"
        problems.add("controller", index, "profile_name", control.profile_name, expected)
        return None
    exists = elements.isin(net[control.element].index)
    if not exists.all():  # drop_elements leaves controllers behind
        notes.append(f"controller {index}: there is no {control.element} {listing(elements[~exists])}")
    frame = source.iloc[:, columns].set_axis(elements, axis=1)
    if control.variable != "in_service" and np.any(control.scale_factor != 1):
        frame = frame.apply(pd.to_numeric, errors="coerce") * control.scale_factor
    return frame.loc[:, exists]


def _listed(value: Any) -> list[Any]:
    return list(value) if pd.api.types.is_list_like(value) else [value]
