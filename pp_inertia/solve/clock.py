"""The time limit, the progress line, and waiting for a solver in a way that Ctrl-C can end."""

import logging
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from loky import cpu_count
from tqdm import tqdm

logger = logging.getLogger(__name__)
Value = TypeVar("Value")

_QUIET_S = 3.0  # a solve shows progress only once it has taken this long
_GRACE_S = 2.0  # how long a cancelled solver gets to stop before it is left behind


class OutOfTime(Exception):
    """The time limit has passed."""


class _Line(tqdm):
    """Without tqdm's monitor thread, and its lock, which would settle how the host starts processes."""

    monitor_interval, _lock = 0, threading.RLock()


def _can_show() -> bool:
    """A windowed program or a service may have no standard error, or a closed one."""
    return sys.stderr is not None and not getattr(sys.stderr, "closed", False)


def _is_watched() -> bool:
    return getattr(sys.stderr, "isatty", bool)() or "ipykernel" in sys.modules


class Clock:
    """`threads` is the most that may work at once; None stands for the cores that this process may use.

    If it `keeps_incumbent`, Ctrl-C ends a search that has a solution like the time limit, and the owner
    of the clock raises it again when it sees `interrupted`.
    """

    def __init__(
        self,
        limit_s: float | None = None,
        progress: bool | None = False,
        threads: int | None = 1,
        keeps_incumbent: bool = False,
    ) -> None:
        self._end = math.inf if limit_s is None else time.monotonic() + limit_s
        self.threads, self.keeps_incumbent, self.interrupted = threads, keeps_incumbent, False
        self.cancelled, self._parent = False, cast("Clock | None", None)
        self._limit_s, self._left_for_later, self._suspended = limit_s or 0.0, 0.0, False
        self.finishing_s = 0.0  # what follows the search takes so long, for each entry of its programme
        shown = _can_show() and (progress or (progress is None and _is_watched()))
        layout = "{elapsed} {desc}"
        self._line = _Line(bar_format=layout, delay=_QUIET_S, leave=False, miniters=0) if shown else None

    def branch(self) -> "Clock":
        """A silent clock with the same limit, for work that goes on `meanwhile`. There is one at a time."""
        clock = Clock(threads=1 if self._parent else self.threads)
        clock._parent = self._parent or self
        return clock

    def at_most(self, seconds: float) -> "Clock":
        """A silent clock for work that may take so long, if the limit leaves that much."""
        return Clock(min(seconds, self._end - time.monotonic()))

    def leave_time(self, entries: int) -> None:
        """There is a solution now, of a programme with so many entries. End early enough to finish it."""
        overrun_s = 0.05 * self._limit_s + 1.0  # half of what a call may take beyond its limit
        self._left_for_later = min(max(self.finishing_s * entries - overrun_s, 0.0), 0.75 * self._limit_s)

    @contextmanager
    def meanwhile(self, work: Callable[[], object]) -> Iterator[Callable[[], object]]:
        """Start work that runs by this clock, and give a call that waits for it.

        Leaving the block cancels it. With one thread, that call does the work.
        """
        if (self.threads or cpu_count()) < 2:
            yield work
            return
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(work)
            try:
                yield future.result
            finally:
                self.cancelled = not future.done()

    def take(self, interrupt: KeyboardInterrupt) -> None:
        """Let Ctrl-C end the time, if the incumbent is to be kept."""
        if not self.keeps_incumbent or self.interrupted:
            raise interrupt
        self.interrupted, self._end = True, -math.inf

    def remaining(self) -> float:
        """Seconds left; raises `OutOfTime` when there are none."""
        main = self._parent or self
        left = math.inf if self._suspended else main._end - main._left_for_later - time.monotonic()
        if left <= 0 or self.cancelled:
            raise OutOfTime
        return left

    @contextmanager
    def overtime(self) -> Iterator[None]:
        """Suspend the limit, for the short work that secures a result."""
        before, self._suspended = self._suspended, True
        try:
            yield
        finally:
            self._suspended = before

    def say(self, stage: str, cost: float = math.inf, bound: float = -math.inf) -> None:
        text = stage
        if math.isfinite(cost) and math.isfinite(bound):
            text += f": cost {cost:,.0f}, gap {relative_gap(cost, bound):.3%}"
        logger.debug(text)
        if self._line is not None:
            self._line.set_description_str(text, refresh=False)

    def wait(self, work: Callable[[], Value], cancel: Callable[[], object] = lambda: None) -> Value:
        """Run compiled code in a thread, since Python sees Ctrl-C only between its own instructions."""
        outcome: dict[str, Any] = {}
        done = threading.Event()

        def run() -> None:
            try:
                outcome["value"] = work()
            except BaseException as error:
                outcome["error"] = error
            done.set()

        try:
            # No daemon: a solver that is still busy when Python shuts down would abort the process.
            threading.Thread(target=run, daemon=False).start()
            while not done.wait(0.2):
                self.tick()
        except BaseException:
            cancel()
            done.wait(_GRACE_S)
            raise
        self.tick()
        if "error" in outcome:
            raise outcome["error"]
        return outcome["value"]

    def tick(self) -> None:
        if self._line is not None:
            self._line.update(0)

    def __enter__(self) -> "Clock":
        return self

    def __exit__(self, failure: type | None, *_: object) -> None:
        if self._line is not None:
            self._line.close()
        if self.interrupted and failure is not None:
            raise KeyboardInterrupt from None


def relative_gap(cost: float, bound: float) -> float:
    """(cost − bound) / |cost|, and 0 where the two agree to rounding."""
    if math.isnan(bound):
        return math.nan
    return 0.0 if cost - bound <= 1e-13 * abs(cost) else (cost - bound) / abs(cost) if cost else math.inf
