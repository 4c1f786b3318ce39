"""Check the flags that steer a solve, before any file is read."""

from argparse import Namespace
from typing import Any

from pp_inertia.cli.nets import given
from pp_inertia.cli.option_flags import flag, given_options
from pp_inertia.core.errors import InputError
from pp_inertia.core.option_checks import check_options
from pp_inertia.pricing.registry import check_schemes
from pp_inertia.studies.entries import whole_number


def checked_options(arguments: Namespace) -> dict[str, Any]:
    options = check_options(given_options(arguments))
    check_schemes(options.get("pricing", ()))
    return options


def checked_window(arguments: Namespace) -> tuple[int, int] | None:
    """The window and its lookahead, if the horizon is to be rolled."""
    if arguments.window is None:
        if idle := given(arguments, ("lookahead", "resume")):
            raise InputError(f"{flag(idle[0])} needs --window")
        return None
    return whole_number("window", arguments.window, 1), whole_number("lookahead", arguments.lookahead or 0, 0)
