"""Let threads take turns at pandas.

pandas saves and restores the process's warning filters inside its most common operations. Two threads that do
so at once leave each other's filters behind for good. Solving uses no pandas, and runs side by side.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_turn = threading.RLock()


def in_turn(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Marks a function that works on tables."""

    @functools.wraps(function)
    def waiting(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        with _turn:
            return function(*args, **kwargs)

    return waiting


@contextmanager
def out_of_turn() -> Iterator[None]:
    """Within a function that is in turn, let other threads have theirs while this one solves."""
    with ExitStack() as resumed:
        with suppress(RuntimeError):  # once this thread no longer holds the lock
            while True:
                _turn.release()
                resumed.callback(_turn.acquire)
        yield


def _renew() -> None:
    """A child process must not wait for a thread that only its parent has."""
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew)
