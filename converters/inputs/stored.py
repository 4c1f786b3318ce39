"""The format version that every table we keep on a net carries."""

from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.columns import numbers_in
from pp_inertia.core.errors import InputError
from pp_inertia.core.migrations import FORMAT_VERSION


def stored_table(net: pandapowerNet, name: str, columns: tuple[str, ...]) -> pd.DataFrame:
    """One of our tables, checked for its version and columns; empty if the net has none."""
    table, needed = net.get(name), ["format_version", *columns]
    if table is None or (isinstance(table, pd.DataFrame) and table.empty):
        return pd.DataFrame(np.empty((0, len(needed)), dtype=object), columns=needed)
    if not isinstance(table, pd.DataFrame):
        raise damaged(name, "it is not a table")
    versions = numbers_in(table, "format_version")
    if (versions > FORMAT_VERSION).any():
        raise InputError(
            f"net.{name} was stored in format {versions[versions > FORMAT_VERSION].max():g} by a newer "
            f"pp_inertia; this one reads format {FORMAT_VERSION}. Upgrade pp_inertia."
        )
    if missing := [column for column in needed if column not in table]:
        raise damaged(name, f"it has no column {', '.join(missing)}")
    return table


def format_of(net: Any, name: str) -> int:
    """That of one of our tables; the present one if the table does not say."""
    versions = numbers_in(stored_table(net, name, ()), "format_version")
    return int(versions[versions >= 1].min(initial=FORMAT_VERSION))


def damaged(name: str, why: str) -> InputError:
    return InputError(f"net.{name} is damaged: {why}. Remove it with `del net[{name!r}]` and make it again.")


def require_net(net: object) -> None:
    if not isinstance(net, pandapowerNet):
        raise InputError(f"expected a pandapower net, got {type(net).__name__}")
