"""Store profiles on a net, and gather those of every source."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.columns import as_texts
from pp_inertia.converters.inputs.frames import KEYS, Key, Profiles, check_values, may_vary, plain_frame
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.series import Library, join, pack, series_table
from pp_inertia.converters.inputs.size import check_horizon
from pp_inertia.converters.inputs.sources import Block, controller_blocks, frame_blocks, simbench_blocks
from pp_inertia.converters.inputs.stored import require_net
from pp_inertia.core.problems import Problems

TABLE = "iauc_series"


def set_profile(net: pandapowerNet, et: str, variable: str, frame: pd.DataFrame | None) -> None:
    """Store time series for a column of a table, such as ``set_profile(net, "load", "p_mw", frame)``.

    `frame` has a row per step and a column per element index; timestamps in its index give the step
    length. Other elements keep the profiles they have. ``None`` removes the column's stored profiles.
    """
    require_net(net)
    problems, key = Problems(), (et, variable)
    plain = None
    if may_vary(et, variable, problems) and frame is not None:
        plain = plain_frame(net, key, frame, problems)
    if plain is not None:
        check_values(key, plain, problems)
    problems.raise_any()
    tables, names = [series_table(net, TABLE)], _names(net, key)
    if frame is None:
        names = names.iloc[:0]
    elif plain is not None:
        added, rows = pack(plain)
        tables += rows
        kept = names[~names.index.isin(plain.columns)]
        names = pd.Series([*kept, *added], index=[*kept.index, *plain.columns], dtype=object)
    used = [name for other in KEYS for name in (names if other == key else _names(net, other))]
    stored = join(tables, used)
    if len(names):
        cells = names.reindex(net[et].index)
        net[et][_name_column(variable)] = cells.where(cells.notna(), None)
    elif _name_column(variable) in net[et]:
        del net[et][_name_column(variable)]
    net[TABLE] = stored


def _name_column(variable: str) -> str:
    """The column of an element's own row that names its series, so that the series follows the row."""
    return f"iauc_{variable}_series"


def _names(net: pandapowerNet, key: Key) -> pd.Series:
    table, column = net[key[0]], _name_column(key[1])
    if column not in table:
        return pd.Series(dtype=object)
    names = pd.Series(as_texts(table[column]), index=table.index, dtype=object)
    return names[names != ""]


def collect_profiles(net: pandapowerNet, profiles: Mapping[Key, Any] | None = None) -> Profiles:
    """Every profile of the net, as frames of equal length with a column per element index.

    For each element the last of these holds: SimBench's ``net.profiles``, ConstControl, `set_profile`,
    `profiles`.
    """
    require_net(net)
    problems = Problems()
    found = gather(without_step(net), profiles, problems, [], rolling=True)
    problems.raise_any()
    return {key: frame.astype(bool) if key[1] == "in_service" else frame for key, frame in found.items()}


def gather(
    net: pandapowerNet,
    given: Mapping[Key, Any] | None,
    problems: Problems,
    notes: list[str],
    *,
    rolling: bool,
) -> Profiles:
    """As `collect_profiles`, with floats throughout, leaving out what is at fault."""
    blocks = [
        *simbench_blocks(net, problems),
        *controller_blocks(net, problems, notes),
        *_stored_blocks(net, problems),
        *given_blocks(net, given, problems),
    ]
    taken: dict[Key, set[int]] = {}
    chosen = []
    for block in reversed(blocks):
        seen = taken.setdefault(block.key, set())
        fresh = np.array([element not in seen for element in block.elements], dtype=bool)
        seen.update(block.elements)
        if fresh.any():
            chosen.append((block, fresh))
    if not chosen:
        return {}
    n_steps = Counter(len(block.steps) for block, _ in chosen).most_common(1)[0][0]
    check_horizon(net, n_steps, rolling=rolling)
    model = next(block for block, _ in chosen if len(block.steps) == n_steps)
    parts: dict[Key, list[pd.DataFrame]] = {}
    for block, fresh in chosen:
        if len(block.steps) == n_steps:
            part = pd.DataFrame(block.values()[:, fresh], index=block.steps, columns=block.elements[fresh])
            parts.setdefault(block.key, []).append(part)
            continue
        expected = f"{n_steps} steps, as in the profile of {' '.join(model.key)}"
        for element in block.elements[fresh]:
            problems.add(
                block.key[0], element, block.key[1], f"a profile of {len(block.steps)} steps", expected
            )
    return {key: _merged(key, parts[key], problems) for key in KEYS if key in parts}


def _merged(key: Key, parts: list[pd.DataFrame], problems: Problems) -> pd.DataFrame:
    timed = [part for part in parts if isinstance(part.index, pd.DatetimeIndex)]
    for part in timed[1:]:
        if len(part) > 1 and (step := part.index[1] - part.index[0]) != np.diff(timed[0].index[:2])[0]:
            expected = f"the step length of the profile of {key[0]} {timed[0].columns[0]}"
            problems.add(key[0], part.columns[0], key[1], f"steps of {step}", expected)
    columns = np.concatenate([part.columns for part in parts])
    order = np.argsort(columns)
    values = np.hstack([part.to_numpy() for part in parts])[:, order]
    frame = pd.DataFrame(values, index=(timed or parts)[0].index, columns=columns[order])
    check_values(key, frame, problems)
    return frame


def given_blocks(net: pandapowerNet, given: Mapping[Key, Any] | None, problems: Problems) -> Iterator[Block]:
    """The profiles passed to one call."""
    if given is not None and not isinstance(given, Mapping):
        problems.add("profiles", None, None, type(given).__name__, "a dict {(et, variable): frame}")
        return
    for key, frame in (given or {}).items():
        if isinstance(key, tuple) and len(key) == 2:
            yield from frame_blocks(net, key, frame, problems)
        else:
            problems.add("profiles", None, None, key, "a key such as ('load', 'p_mw')")


def _stored_blocks(net: pandapowerNet, problems: Problems) -> Iterator[Block]:
    library = Library(net, TABLE)
    for et, variable in KEYS:
        names = _names(net, (et, variable))
        if names.empty:
            continue
        known = names.isin(library.names)
        for element, name in names[~known].items():
            expected = f"a series in net.{TABLE} (select_subnet needs keep_everything_else=True to copy it)"
            problems.add(et, element, _name_column(variable), name, expected)
        for steps, alike in library.frames(names[known]):
            yield Block((et, variable), alike.index, steps, partial(library.values, alike))
