"""A pool of local processes.

loky starts them without importing the user's script, which therefore needs no ``__main__`` guard.
Each has an executor of its own: a death breaks a whole executor, and should cost only its own task.
"""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import loky
from tqdm import tqdm

from pp_inertia.core.errors import InputError
from pp_inertia.studies.entries import whole_number
from pp_inertia.studies.failure import Failure
from pp_inertia.studies.runners import DIED, POLL_S, Cluster, Remote, Runner, Task, do_parcel

_TRIES = 2
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def choose_runner(workers: Any, client: Any, tasks: int) -> Runner:
    """For the arguments of `run_study`, and so many tasks that are worth a process each."""
    if workers is not None and client is not None:
        raise InputError("Give `workers` or `client`, not both: a cluster has workers of its own.")
    if client is not None:
        return Cluster(client)
    most = int(loky.cpu_count()) if workers is None else whole_number("workers", workers, 1)
    if multiprocessing.current_process().daemon:  # it may not start processes, and is likely one of many
        runner = Runner()
        runner.threads = 1
        return runner
    return Runner() if most == 1 or (workers is None and tasks <= 1) else Pool(max(1, min(most, tasks)))


class Pool(Remote):
    def __init__(self, workers: int) -> None:
        super().__init__()
        self.width = workers
        self._executors: dict[Any, Any] = {}  # each with the future that it is busy with, or None

    def has_room(self) -> bool:
        return len(self.running) < self.width

    def submit(self, parcel: bytes, urgent: bool) -> Any:
        executor = next((own for own, future in self._executors.items() if future is None), None)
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
        executor = next(own for own, busy_with in self._executors.items() if busy_with is future)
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
        for executor in sorted(self._executors, key=lambda own: self._executors[own] is None):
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
