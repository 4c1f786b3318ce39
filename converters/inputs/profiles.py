"""Store profiles on a net, and gather those of every source."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.clocks import is_undated
from pp_inertia.converters.inputs.columns import as_texts
from pp_inertia.converters.inputs.frames import (
    KEYS,
    Key,
    ProfileBlock,
    Profiles,
    check_values,
    controller_blocks,
    frame_blocks,
    may_vary,
    simbench_blocks,
)
from pp_inertia.converters.inputs.horizon import pick_horizon
from pp_inertia.converters.inputs.memory import without_step
from pp_inertia.converters.inputs.screening import check_horizon
from pp_inertia.converters.inputs.series import Library, join, pack, series_table
from pp_inertia.converters.inputs.stored import require_net
from pp_inertia.core.arrays import Bools, Floats
from pp_inertia.core.problems import Problems
from pp_inertia.core.threads import in_turn

TABLE = "iauc_series"
_STRETCH = 10_000  # values read at a time, where all steps of a profile are gone through


@in_turn
def set_profile(net: pandapowerNet, et: str, variable: str, frame: pd.DataFrame | None) -> None:
    """Store time series for a column of a table.

    The profiles are saved with the net. Other elements keep those that they have.

    Parameters
    ----------
    net
        The pandapower net.
    et
        The table, such as `"load"`, `"sgen"`, `"line"` or `"poly_cost"`.
    variable
        A column of it that may vary, such as `"p_mw"` or `"in_service"`.
    frame
        A row per step and a column per element index. Timestamps in its index give the step length.
        `None` removes the column's stored profiles.

    Examples
    --------
    >>> hours = pd.date_range("2030-06-01", periods=3, freq="h")
    >>> set_profile(net, "load", "p_mw", pd.DataFrame({0: [80, 95, 110]}, hours))
    """
    require_net(net)
    problems, key = Problems(), (et, variable)
    plain = None
    may_vary(et, variable, problems)
    for block in () if frame is None else frame_blocks(net, key, frame, problems):
        plain = pd.DataFrame(block.values(), index=block.steps, columns=block.elements)
        check_values(key, plain, problems)
    problems.raise_any()
    if frame is None or plain is not None:
        store_series(net, TABLE, KEYS, {key: plain})


def store_series(
    net: pandapowerNet, name: str, keys: list[Key], frames: Mapping[Key, pd.DataFrame | None]
) -> None:
    """Put checked frames into the table `name`, which holds the series of `keys`. None removes a key's."""
    tables, names = [series_table(net, name)], {key: _names(net, key) for key in keys}
    for key, frame in frames.items():
        if frame is None:
            names[key] = names[key].iloc[:0]
            continue
        added, rows = pack(frame)
        tables += rows
        kept = names[key][~names[key].index.isin(frame.columns)]
        names[key] = pd.Series([*kept, *added], index=[*kept.index, *frame.columns], dtype=object)
    stored = join(tables, (series for each in names.values() for series in each))
    for et, variable in frames:
        if len(names[et, variable]):
            cells = names[et, variable].reindex(net[et].index)
            net[et][_name_column(variable)] = cells.where(cells.notna(), None)
        elif _name_column(variable) in net[et]:
            del net[et][_name_column(variable)]
    net[name] = stored


def _name_column(variable: str) -> str:
    """The column of an element's own row that names its series, so that the series follows the row."""
    return f"iauc_{variable}_series"


def _names(net: pandapowerNet, key: Key) -> pd.Series:
    table, column = net[key[0]], _name_column(key[1])
    if column not in table:
        return pd.Series(dtype=object)
    names = pd.Series(as_texts(table[column]), index=table.index, dtype=object)
    return names[names != ""]


def collect_profiles(
    net: pandapowerNet, profiles: Mapping[Key, Any] | None = None, options: Mapping[str, Any] | None = None
) -> Profiles:
    """Every profile of the net, as frames of equal length with a column per element index.

    For each element the last of these holds: SimBench's ``net.profiles``, ConstControl, `set_profile`,
    `profiles`. Checked `options` with a ``start`` or an ``end`` pick some of the steps.
    """
    require_net(net)
    problems = Problems()
    found = gather(without_step(net), profiles, problems, [], rolling=True, options=options)
    problems.raise_any()
    return {key: frame.astype(bool) if key[1] == "in_service" else frame for key, frame in found.items()}


def gather(
    net: pandapowerNet,
    given: Mapping[Key, Any] | None,
    problems: Problems,
    notes: list[str],
    *,
    rolling: bool,
    options: Mapping[str, Any] | None = None,
) -> Profiles:
    """As `collect_profiles`, with floats throughout, leaving out what is at fault."""
    found = ProfileSet(net, given, problems, notes)
    horizon = pick_horizon(found.steps, options or {}, problems)
    check_horizon(net, len(horizon), rolling=rolling)
    return found.frames(horizon.window, problems)


class ProfileSet:
    """The profile that holds for each element and column. Values are read only for the steps asked for."""

    def __init__(
        self, net: pandapowerNet, given: Mapping[Key, Any] | None, problems: Problems, notes: list[str]
    ) -> None:
        blocks = [
            *simbench_blocks(net, problems),
            *controller_blocks(net, problems, notes),
            *stored_blocks(net, TABLE, KEYS, problems),
            *given_blocks(net, given, problems),
        ]
        taken: dict[Key, set[int]] = {}
        chosen: list[tuple[ProfileBlock, Bools]] = []
        for block in reversed(blocks):
            seen = taken.setdefault(block.key, set())
            fresh = np.array([element not in seen for element in block.elements], dtype=bool)
            seen.update(block.elements)
            if fresh.any():
                chosen.append((block, fresh))
        self._parts: dict[Key, list[tuple[ProfileBlock, Bools]]] = {}
        for pair in sorted(_of_one_length(chosen, problems), key=lambda pair: KEYS.index(pair[0].key)):
            self._parts.setdefault(pair[0].key, []).append(pair)
        self.keys = list(self._parts)
        self.labels = [(key, block.steps) for key, parts in self._parts.items() for block, _ in parts]
        self.steps = _best_labels([steps for _, steps in self.labels])

    def elements(self, key: Key) -> pd.Index:
        return pd.Index(np.concatenate([block.elements[fresh] for block, fresh in self._parts[key]]))

    def values(self, key: Key, steps: slice) -> Floats:
        """Unchecked, with a column for each of `elements`."""
        return np.hstack([block.values(steps)[:, fresh] for block, fresh in self._parts[key]])

    def frames(self, steps: slice, problems: Problems) -> Profiles:
        frames = {}
        for key, parts in self._parts.items():
            labels = _best_labels([block.steps for block, _ in parts])[steps]
            labels = labels if isinstance(labels, pd.DatetimeIndex) else pd.RangeIndex(len(labels))
            elements = self.elements(key)
            order = elements.argsort()
            frames[key] = pd.DataFrame(self.values(key, steps)[:, order], labels, elements[order])
            check_values(key, frames[key], problems, steps.start or 0)
        return frames

    def stretches(self, width: int) -> list[slice]:
        """All steps in parts that take little memory for `width` elements, and are whole rows of a series."""
        count, size = len(self.steps), 96 * max(_STRETCH // (96 * max(width, 1)), 1)
        return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def _of_one_length(
    chosen: list[tuple[ProfileBlock, Bools]], problems: Problems
) -> list[tuple[ProfileBlock, Bools]]:
    n_steps = Counter(len(block.steps) for block, _ in chosen).most_common(1)[0][0] if chosen else 0
    fitting = [pair for pair in chosen if len(pair[0].steps) == n_steps]
    for block, fresh in (pair for pair in chosen if len(pair[0].steps) != n_steps):
        (et, variable), found = block.key, f"a profile of {len(block.steps)} steps"
        expected = f"{n_steps} steps, as in the profile of {' '.join(fitting[0][0].key)}"
        for element in block.elements[fresh]:
            problems.add(et, element, variable, found, expected)
    return fitting


def _best_labels(labels: list[pd.Index]) -> pd.Index:
    """The first with dates, else the first with times."""
    timed = sorted((own for own in labels if isinstance(own, pd.DatetimeIndex)), key=is_undated)
    return next(iter(timed or labels), pd.RangeIndex(0))


def given_blocks(
    net: pandapowerNet, given: Mapping[Key, Any] | None, problems: Problems
) -> Iterator[ProfileBlock]:
    """The profiles passed to one call."""
    if given is not None and not isinstance(given, Mapping):
        problems.add("profiles", None, None, type(given).__name__, "a dict {(et, variable): frame}")
        return
    for key, frame in (given or {}).items():
        if isinstance(key, tuple) and len(key) == 2:
            yield from frame_blocks(net, key, frame, problems)
        else:
            problems.add("profiles", None, None, key, "a key such as ('load', 'p_mw')")


def stored_blocks(
    net: pandapowerNet, table: str, keys: list[Key], problems: Problems
) -> Iterator[ProfileBlock]:
    """What `store_series` put into this table."""
    if not (keys := [key for key in keys if _name_column(key[1]) in net[key[0]]]):
        if table in net:
            series_table(net, table)  # which refuses one of a newer format
        return
    library = Library(net, table)
    for et, variable in keys:
        names = _names(net, (et, variable))
        if names.empty:
            continue
        known = names.isin(library.names)
        for element, name in names[~known].items():
            expected = f"a series in net.{table} (select_subnet needs keep_everything_else=True to copy it)"
            problems.add(et, element, _name_column(variable), name, expected)
        for steps, alike in library.frames(names[known]):
            yield ProfileBlock((et, variable), alike.index, steps, library.reader(alike))
