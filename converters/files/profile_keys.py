"""The profiles that a file may hold, and the titles that name them."""

import re

from pp_inertia.converters.files.costs import COST_NAMES, COST_TABLES
from pp_inertia.converters.files.labels import fold
from pp_inertia.converters.inputs.frames import KEYS, Key

# A cost may also be given under its element's table, as in gen.cp1_eur_per_mw.
FILE_KEYS = [*KEYS, *((et, name) for et in COST_TABLES for name in COST_NAMES)]
_LONGEST_TITLE = 31  # Excel's


def title_of(key: Key) -> str:
    return ".".join(key)[:_LONGEST_TITLE]


def profile_key(name: str) -> Key | None:
    """The table and column in a name such as ``load.p_mw``, ``Load p_mw`` or ``2030_load_p_mw.csv``."""
    text = fold(name)
    found = [
        key
        for key in FILE_KEYS
        if text == title_of(key) or re.search(rf"(?<![a-z]){key[0]}[._ -]{key[1]}(?![a-z])", text)
    ]
    return max(found, key=lambda key: len(key[0]), default=None)
