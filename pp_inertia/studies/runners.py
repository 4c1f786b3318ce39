"""Where work is done: in this process, on a pool of processes or on a Dask cluster."""

import queue
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import cloudpickle

from pp_inertia import __version__
from pp_inertia.core.case import Case
from pp_inertia.core.errors import InputError
from pp_inertia.studies.failure import Failure, attempt

POLL_S = 0.5  # an endless wait would not see Ctrl-C on Windows
DIED = Failure("failed", ("Its worker process died at each try. The usual cause is a lack of memory.",))


@dataclass(eq=False)
class Task:
    work: Callable[[], Any]
    then: Callable[[Any], None]  # called in the user's process with the value or a `Failure`; may add tasks
    urgent: bool = False  # it finishes a case, so it goes before those that begin one
    deaths: int = 0


class Runner:
    """Does tasks one after another in this process. Use any runner in a ``with`` block."""

    threads: int | None = None  # of the solver, unless the user has set them
    width = 1  # how many tasks it does at once

    def __init__(self) -> None:
        self.waiting: deque[Task] = deque()

    def add(self, task: Task) -> None:
        self.waiting.insert(0 if task.urgent else len(self.waiting), task)

    def run(self, tick: Callable[[], None]) -> None:
        """Work until no task is waiting. `tick` is called now and then."""
        while self.waiting:
            tick()
            task = self.waiting.popleft()
            task.then(attempt(task.work))

    def map(self, works: Iterable[Callable[[], Any]], tick: Callable[[], None]) -> list[Any]:
        """The value or the `Failure` of each, in order."""
        outcomes: dict[int, Any] = {}
        for number, work in enumerate(works):
            self.add(Task(work, partial(outcomes.__setitem__, number)))
        self.run(tick)
        return [outcomes[number] for number in sorted(outcomes)]

    def prepared(self, case: Case) -> Case:
        """The case as a task should get it."""
        return case.with_options(threads=case.options.threads or self.threads, progress=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Drop what is under way, as after Ctrl-C, and let the workers go."""


class Remote(Runner):
    """Sends tasks to other processes."""

    threads = 1

    def __init__(self) -> None:
        super().__init__()
        self.running: dict[Any, Task] = {}

    def run(self, tick: Callable[[], None]) -> None:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        while self.waiting or self.running:
            if self.waiting and self.has_room():
                self._send(self.waiting.popleft(), finished.put)
                continue
            try:
                future = finished.get(timeout=POLL_S)
            except queue.Empty:
                tick()
            else:
                self.collect(future, self.running.pop(future))

    def _send(self, task: Task, when_done: Callable[[Any], None]) -> None:
        parcel = attempt(lambda: cloudpickle.dumps(task.work))
        if isinstance(parcel, Failure):
            message = f"The case cannot be sent to another process ({parcel.message}). Pass `workers=1`."
            task.then(Failure("invalid", (message,)))
            return
        future = self.submit(parcel, task.urgent)
        self.running[future] = task
        future.add_done_callback(when_done)

    def has_room(self) -> bool:
        return True

    def submit(self, parcel: bytes, urgent: bool) -> Any:
        """The future of ``do_parcel(parcel)``."""
        raise NotImplementedError

    def collect(self, future: Any, task: Task) -> None:
        """Hand on a finished future's outcome, or put its task back."""
        raise NotImplementedError


class Cluster(Remote):
    """Dask itself moves a lost worker's tasks to another, and gives up on one that keeps killing them."""

    def __init__(self, client: Any) -> None:
        super().__init__()
        if not all(hasattr(client, name) for name in ("submit", "cancel", "scheduler_info")):
            raise InputError(f"client is a {type(client).__name__}; expected a distributed.Client.")
        if client.status != "running" or client.asynchronous:
            raise InputError("client must be running, and not asynchronous.")
        self._client, self.width = client, max(1, sum(client.nthreads().values()))

    def submit(self, parcel: bytes, urgent: bool) -> Any:
        """Dask compares only its own packages, and workers may join at any time, so each task checks."""

        def do_if_same(parcel: bytes, version: str) -> Any:  # nested, so it travels as code and not by name
            import pp_inertia as theirs

            if theirs.__version__ != version:
                raise RuntimeError(
                    f"A Dask worker has pp_inertia {theirs.__version__}, and this process has {version}. "
                    "Install the same version on every worker."
                )
            from pp_inertia.studies.runners import do_parcel

            return do_parcel(parcel)

        return self._client.submit(do_if_same, parcel, __version__, pure=False, priority=int(urgent))

    def collect(self, future: Any, task: Task) -> None:
        try:
            outcome = future.result()
        except Exception as error:
            outcome = DIED if type(error).__name__ == "KilledWorker" else Failure.of(error)
        future.release()
        task.then(outcome)

    def __exit__(self, *_: object) -> None:
        if self.running and self._client.status == "running":
            self._client.cancel(list(self.running))


def do_parcel(parcel: bytes) -> Any:
    return attempt(lambda: cloudpickle.loads(parcel)())
