"""A flag for each row of the table of options. Here the text is read; the library checks the values."""

import argparse
import dataclasses
import re
from functools import partial
from typing import Any

from pp_inertia.core.options import Options

FLAGGED = {
    field.name: field for field in dataclasses.fields(Options) if field.metadata["rule"].kind != "function"
}
_LISTS = ("choices", "schemes")
_FLAG_WORDS = {"true": True, "yes": True, "false": False, "no": False}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_option_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "model and solver", "A flag wins over an option stored on the net. 'none' turns one off."
    )
    for name, field in FLAGGED.items():
        how: dict[str, Any] = {"type": partial(option_value, name), "metavar": _placeholder(name)}
        if field.metadata["rule"].kind == "flag":
            how = {"action": argparse.BooleanOptionalAction}
        group.add_argument(flag(name), default=argparse.SUPPRESS, help=_help(name), **how)


def given_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name in FLAGGED}


def option_value(name: str, text: str) -> Any:
    field, word = FLAGGED[name], text.strip().lower()
    kind = field.metadata["rule"].kind
    if kind == "choice":
        return word
    if kind in _LISTS:
        return () if word == "none" else tuple(re.findall(r"[^\s,+]+", word))
    if kind == "flag":
        return _FLAG_WORDS.get(word, word)
    if word == "none" and "None" in str(field.type):
        return None
    if kind == "moment":
        return text
    if kind == "per_step" and len(word.split()) > 1:
        return tuple(map(number, word.split()))
    return number(text, '; for one per step, write "10 20 30"' * (kind == "per_step"))


def number(text: str, advice: str = "") -> float:
    """A comma is refused: 1,500 could be one and a half, fifteen hundred, or two steps."""
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 1500 or 0.05{advice}") from None


def _placeholder(name: str) -> str:
    rule = FLAGGED[name].metadata["rule"]
    if rule.kind == "choice":
        return "|".join(rule.choices)
    return {"choices": "LIST", "schemes": "LIST", "integer": "N", "moment": "STEP|TIME"}.get(rule.kind, "X")


def _help(name: str) -> str:
    rule, default = FLAGGED[name].metadata["rule"], FLAGGED[name].default
    text = re.sub(r"`(.*?)`", lambda match: flag(match[1]) if match[1] in FLAGGED else match[1], rule.meaning)
    if rule.kind == "choices":
        text += f": any of {','.join(rule.choices)}"
    if rule.kind == "moment":
        text += ": a step from 0, or a time such as 2030-01-31 or 2030-01-31T06:00"
    if rule.kind == "per_step":
        text += '. One number, or one per step as in "10 20 30"'
    if default is not None and default is not False and default != ():
        text += f" (default: {','.join(default) if isinstance(default, tuple) else default})"
    return text.replace("%", "%%")
