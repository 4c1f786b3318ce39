"""What pp_inertia raises and warns with. A message sets options, arguments and calls in backticks."""

from __future__ import annotations

import inspect
import itertools
import warnings
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

Part = str | tuple[int, ...]  # words, or steps
_MOST_RUNS = 12


class Message(Exception):
    """Its text is worded for Python. ``parts`` lets another front end word it, or renumber its steps."""

    def __init__(self, message: str | Iterable[Part] = "") -> None:
        self.parts = (message,) if isinstance(message, str) else tuple(message)
        super().__init__(worded(self.parts))


class IaucError(Message):
    """Base of every error that pp_inertia raises. The net is as it was before the call."""


class InputError(IaucError):
    """The net, an option or a file cannot be used.

    ``problems`` has a row per problem (``table, index, column, value, expected``) where the fault
    lies in tables or options, and is ``None`` otherwise.
    """

    def __init__(self, message: str | Iterable[Part], problems: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.problems = problems


class InfeasibleError(IaucError):
    """No schedule meets the requirements.

    ``shortfalls`` says which fail, where and by how much:
    ``requirement, step, island, et, element, amount, unit``.
    """

    def __init__(self, message: str | Iterable[Part], shortfalls: pd.DataFrame | None = None) -> None:
        super().__init__(message)
        self.shortfalls = shortfalls


class SolverError(IaucError):
    """The solver is missing, failed, or ran out of time before it had a schedule."""


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a search that had a schedule. The net is as it was before the call.

    `cost_eur` and `gap` are those of the best schedule so far. `accept()` prices it, writes the tables
    and returns the `Result`, whose status is "interrupted". Call it before you change the net.
    """

    def __init__(self, cost_eur: float, gap: float, accept: Callable[[], Any]) -> None:
        super().__init__(
            f"The best schedule so far costs {cost_eur:,.0f}, with a gap of {gap:.3%}. To keep it, call "
            "accept() on this exception: at a prompt or in a notebook, sys.last_value.accept()."
        )
        self.cost_eur, self.gap, self.accept = cost_eur, gap, accept

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return KeyboardInterrupt, ()  # the schedule is of no use in another process


class IaucWarning(Message, UserWarning):
    """Something was assumed, or was met in the data and is not modelled."""


def warn_user(message: str) -> None:
    """An `IaucWarning` at the line of the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("pp_inertia", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, IaucWarning, stacklevel=level)


def worded(parts: Iterable[Part], word: Callable[[str], str] = str) -> str:
    """The text, with what `word` makes of each `name`, `name=value` and `name(...)`."""
    text, *pieces = "".join(part if isinstance(part, str) else name_steps(part) for part in parts).split("`")
    while pieces:
        code = pieces.pop(0)
        ours = pieces and code.partition("=")[0].partition("(")[0].replace(".", "").isidentifier()
        text += word(code) + pieces.pop(0) if ours else f"`{code}"
    return text


def name_steps(steps: Iterable[int]) -> str:
    """For example "steps 2 to 5, 9 and 11"."""
    ordered = sorted(set(map(int, steps)))
    parts: list[str] = []
    for _, run in itertools.groupby(enumerate(ordered), lambda pair: pair[1] - pair[0]):
        members = [str(step) for _, step in run]
        parts += members if len(members) < 3 else [f"{members[0]} to {members[-1]}"]
    if len(parts) > _MOST_RUNS:
        return f"{len(ordered)} steps from {ordered[0]} to {ordered[-1]}"
    listed = parts[0] if len(parts) == 1 else f"{', '.join(parts[:-1])} and {parts[-1]}"
    return f"step{'s' * (len(ordered) > 1)} {listed}"
