"""Options kept on the net, as a table that every pandapower file format preserves to the last digit."""

import json
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from pp_inertia.converters.inputs.stored import FORMAT_VERSION, damaged, require_net, stored_table
from pp_inertia.core.errors import InputError
from pp_inertia.core.option_checks import check_options
from pp_inertia.core.threads import in_turn

TABLE = "iauc_options"
_COLUMNS = ("option", "part", "value")
_SINGLE = -1  # the part number of a value that is no tuple
_PER_CELL = 1000  # numbers of up to 26 characters, in an Excel cell of 32,767


@in_turn
def set_options(net: pandapowerNet, **options: Any) -> None:
    """Store options on the net, beside those stored before. They are saved with it, and hold for every run.

    Parameters
    ----------
    net
        The pandapower net.
    **options
        Any options of `run_iauc` but `extra_constraints`. `None` resets one to its default.

    Examples
    --------
    >>> set_options(net, secure=("rocof", "nadir"), rocof_max_hz_per_s=1.0)
    """
    require_net(net)
    checked = check_options(options)
    if checked.get("extra_constraints") is not None:
        raise InputError("extra_constraints is a function and cannot be stored: pass it to run_iauc")
    merged = {**read_options(net, TABLE, skip=checked), **checked}
    net[TABLE] = options_table({name: value for name, value in merged.items() if value is not None})


def stored_options(net: pandapowerNet) -> dict[str, Any]:
    """The options that `set_options` has stored."""
    return check_options(read_options(net, TABLE))


def options_table(options: Mapping[str, Any]) -> pd.DataFrame:
    """Each cell is a JSON list, which no file reader mistakes for a number or an empty cell."""
    rows = []
    for name, value in options.items():
        if isinstance(value, tuple):
            starts = range(0, max(len(value), 1), _PER_CELL)
            rows += [(name, part, json.dumps(value[at : at + _PER_CELL])) for part, at in enumerate(starts)]
        else:
            rows.append((name, _SINGLE, json.dumps([value])))
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"part": "int64"})
    return table.assign(format_version=FORMAT_VERSION)


def read_options(net: pandapowerNet, name: str, skip: Collection[str] = ()) -> dict[str, Any]:
    """The unchecked contents of a table made by `options_table`."""
    table = stored_table(net, name, _COLUMNS)
    parts: dict[str, dict[int, list[Any]]] = {}
    for option, part, cell in zip(*(table[column] for column in _COLUMNS), strict=True):
        if option in skip:
            continue
        try:
            number, items = int(part), list(json.loads(cell))
        except (TypeError, ValueError):
            raise damaged(name, f"the value of {option} is not a JSON list") from None
        known = parts.setdefault(option, {})
        if known.setdefault(number, items) != items or (_SINGLE in known and len(known) > 1):
            raise InputError(
                f"net.{name} has two values for {option}, as after merge_nets: "
                f"choose one with set_options(net, {option}=...)"
            )
    return {option: _joined(known) for option, known in parts.items()}


def _joined(parts: dict[int, list[Any]]) -> Any:
    items = tuple(item for part in sorted(parts) for item in parts[part])
    return items[0] if _SINGLE in parts and len(items) == 1 else items
