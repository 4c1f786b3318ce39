"""A profile whose one column of values does not name its element, such as a region's demand."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pp_inertia.converters.files.elements import Elements, NoMatch
from pp_inertia.converters.files.labels import fold, split_unit
from pp_inertia.converters.files.sheet import Sheet
from pp_inertia.converters.inputs.frames import Key
from pp_inertia.core.arrays import Floats

_GENERAL = re.compile(r"values?|werte?|valeur|valor|값|mw|mvar|power|load|demand|forecast|price")
_TOTALS = ("p_mw", "q_mvar", "inflow_mw")


def is_general(label: str, key: Key) -> bool:
    """Whether a heading says only what kind of value stands below it."""
    word = fold(split_unit(label)[0])
    return bool(_GENERAL.fullmatch(word)) or word in (*key, ".".join(key))


def meant(elements: Elements, sheet: Sheet, given: Any) -> list[int]:
    """Those `given`, else the element after which the sheet or file is named, else the only one."""
    every = [index for _, index in elements.names]
    if given is None:
        titles = [name for name in (sheet.title, Path(sheet.path).stem) if name and elements.is_name(name)]
        if not titles and len(every) != 1:
            raise NoMatch(
                f"it names no {elements.tables[0]}. Say whose values these are with `elements=`: "
                "one, several, or all"
            )
        return [elements.find(titles[0], "name")[1]] if titles else every
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if len(items) == 1 and str(items[0]) == "all" and not elements.is_name("all"):
        items = every
    if not items:
        raise NoMatch(f"no {elements.tables[0]} was chosen with `elements=`")
    labels = (item if isinstance(item, str) else f"index={item}" for item in items)
    return list(dict.fromkeys(elements.find(label)[1] for label in labels))


def shares(table: pd.DataFrame, variable: str) -> Floats:
    """A power is a total, shared as the rows in service share it now. Anything else holds for each."""
    if variable not in _TOTALS or len(table) == 1:
        return np.ones(len(table))
    running = table["in_service"].to_numpy(dtype=bool)
    for column in (variable, "max_p_mw", "sn_mva"):
        weights = np.nan_to_num(table.get(column, pd.Series(0.0, table.index)).to_numpy(float)) * running
        if weights.sum():
            return weights / weights.sum()
    raise NoMatch(f"it is shared in proportion to {variable} in the net, which adds up to 0")
