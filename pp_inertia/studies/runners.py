"""Do work in this process, on a pool of processes or on a Dask cluster."""

import logging
import multiprocessing
import os
import queue
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeVar

import cloudpickle
import loky
import pandas as pd
from tqdm import tqdm

from pp_inertia import __version__
from pp_inertia.core.arguments import whole_number
from pp_inertia.core.case import Case
from pp_inertia.core.errors import IaucError, InfeasibleError, InputError, Part, SolverError, worded

logger = logging.getLogger(__name__)
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Failure:
    """An error as plain data, which can cross between processes and be stored."""

    status: str  # "infeasible", "invalid" (the input is at fault) or "failed"
    parts: tuple[Part, ...]
    shortfalls: pd.DataFrame | None = None

    @property
    def message(self) -> str:
        return worded(self.parts)

    @staticmethod
    def of(error: BaseException) -> "Failure":
        if isinstance(error, InfeasibleError):
            return Failure("infeasible", error.parts, error.shortfalls)
        if isinstance(error, IaucError):
            return Failure("invalid" if isinstance(error, InputError) else "failed", error.parts)
        return Failure("failed", (f"{type(error).__name__}: {error}",))

    def error(self) -> IaucError:
        if self.status == "infeasible":
            return InfeasibleError(self.parts, self.shortfalls)
        return (InputError if self.status == "invalid" else SolverError)(self.parts)


def attempt(work: Callable[[], Value]) -> Value | Failure:
    """What `work` returns, or why it did not."""
    try:
        return work()
    except Exception as error:
        logger.debug("A case has failed.", exc_info=True)
        return Failure.of(error)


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


_TRIES = 2
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def choose_runner(workers: Any, client: Any, tasks: int) -> Runner:
    """For the arguments of `run_study`, and so many tasks that are worth a process each."""
    if workers is not None and client is not None:
        raise InputError("Give `workers` or `client`, not both: a cluster has workers of its own.")
    if client is not None:
        return Cluster(client)
    most = int(loky.cpu_count()) if workers is None else whole_number("`workers`", workers, 1)
    if multiprocessing.current_process().daemon:  # it may not start processes, and is likely one of many
        runner = Runner()
        runner.threads = 1
        return runner
    return Runner() if most == 1 or (workers is None and tasks <= 1) else Pool(max(1, min(most, tasks)))


class Pool(Remote):
    """Local processes. loky starts them without importing the user's script, which therefore needs no
    ``__main__`` guard. Each has an executor of its own: a death breaks a whole executor, and should cost
    only its own task."""

    def __init__(self, workers: int) -> None:
        super().__init__()
        self.width = workers
        self._executors: dict[Any, Any] = {}  # each with the future that it is busy with, or None

    def has_room(self) -> bool:
        return len(self.running) < self.width

    def submit(self, parcel: bytes, urgent: bool) -> Any:
        executor = next((idle for idle, future in self._executors.items() if future is None), None)
        if executor is None:
            limits = dict.fromkeys(_THREAD_LIMITS, "1")
            executor = loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),), env=limits)
            self._executors[executor] = None
        try:
            self._executors[executor] = executor.submit(do_parcel, parcel)
        except BrokenProcessPool:  # it died while idle
            self._dismiss(executor)
            return self.submit(parcel, urgent)
        return self._executors[executor]

    def collect(self, future: Any, task: Task) -> None:
        executor = next(worker for worker, busy_with in self._executors.items() if busy_with is future)
        self._executors[executor] = None
        error = future.exception()
        if not isinstance(error, BrokenProcessPool):
            task.then(future.result() if error is None else Failure.of(error))
            return
        self._dismiss(executor)
        task.deaths += 1
        if task.deaths < _TRIES:
            self.add(task)
        else:
            task.then(DIED)

    def __exit__(self, *_: object) -> None:
        for executor in sorted(self._executors, key=lambda worker: self._executors[worker] is None):
            self._dismiss(executor)

    def _dismiss(self, executor: Any) -> None:
        """An idle worker ends by itself, so that what it has printed or written is not lost."""
        executor.shutdown(kill_workers=self._executors.pop(executor) is not None)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(POLL_S)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tqdm.set_lock(threading.RLock())  # its own is a semaphore, which a killed worker would leave behind
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
