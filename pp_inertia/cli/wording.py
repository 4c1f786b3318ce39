"""Messages set Python's names in backticks. On the command line they become flags and files."""

import ast

from pp_inertia.cli.option_flags import FLAGGED, flag
from pp_inertia.core.errors import Message, worded

_ARGUMENTS = """
    dayfirst decimal encoding timezone f_hz ramps
    res_share day days date reserve_zones window lookahead workers
"""
_WORDS = {name: flag(name) for name in (*FLAGGED, *_ARGUMENTS.split())} | {
    "path": "--data",
    "version": "--data-version",
    "sheet": "FILE#SHEET",
    "elements": "--profile TABLE.COLUMN@NAME,NAME=FILE",
    "et": "--units TABLE=FILE",
    "read_profile": "--profile TABLE.COLUMN=FILE",
    "run_rolling": "--window",
}


def with_flags(message: object) -> str:
    return worded(message.parts if isinstance(message, Message) else [str(message)], _word)


def _word(code: str) -> str:
    name, _, text = code.partition("=")
    if name.startswith("net.res_iauc_"):
        return f"{name[4:]}.csv, which --out writes"
    if (word := _WORDS.get(name.partition("(")[0])) is None or text in ("", "True", "False"):
        return f"--no-{word[2:]}" if word and text == "False" else word or code
    value = ",".join(ast.literal_eval(text)) if text[0] == "(" else text.strip("'\"")
    return f"{word} {value if value[:1].isalnum() else repr(value)}"
