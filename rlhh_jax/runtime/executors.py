"""Running tasks in this process, in a pool of spawned workers, or on a Dask cluster, through one interface.

A task is a pure function of its argument, so the task of a lost worker is simply run again.
"""

import abc
import functools
import logging
import multiprocessing
import os
import pickle
import queue
import signal
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, TypeVar

from rlhh_jax.errors import InputError, SolverError
from rlhh_jax.runtime.cores import usable_cores
from rlhh_jax.runtime.devices import WORKER_VARIABLES
from rlhh_jax.runtime.extras import require

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

MAX_ATTEMPTS = 4
CONNECT_SECONDS = 15.0

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_logger = logging.getLogger(__name__)
_one_task_per_process = threading.Lock()


class WorkerLostError(SolverError):
    """Every worker that tried one task died."""


class Executor(abc.ABC):
    """Where tasks run. Functions, tasks and outcomes must be picklable to leave this process."""

    @abc.abstractmethod
    def submit(self, function: Callable[[Task], Outcome], task: Task) -> Callable[[], Outcome]:
        """Queue `function(task)`. Call what is returned, once, to wait for its outcome or its exception."""

    @abc.abstractmethod
    def close(self) -> None:
        """Drop what is queued and stop what is running."""

    def run_tasks(self, function: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        """Queue every task now, and yield the outcomes in the order of the tasks."""
        waiting = [self.submit(function, task) for task in tasks][::-1]
        return (waiting.pop()() for _ in range(len(waiting)))


def open_executor(*, num_workers: int | None = 1, scheduler: str | None = None) -> closing[Executor]:
    """A context manager for Dask if there is a `scheduler`, else for `num_workers` local processes.

    One worker is this process itself, and None is one for each usable core.
    """
    if num_workers is not None and num_workers < 1:
        raise InputError(f"num_workers must be at least 1, got {num_workers}")
    if scheduler:
        return closing(_DaskCluster(scheduler))
    num_workers = num_workers or usable_cores()
    return closing(_InProcess() if num_workers == 1 else _SpawnPool(num_workers))


class _InProcess(Executor):
    def submit(self, function: Callable[[Task], Outcome], task: Task) -> Callable[[], Outcome]:
        return functools.partial(function, task)

    def close(self) -> None:
        """Nothing runs until it is waited for."""


class _SpawnPool(Executor):
    """Each worker has a thread that feeds it. ProcessPoolExecutor would lose every task with one worker."""

    def __init__(self, num_workers: int) -> None:
        self._jobs: queue.SimpleQueue[tuple[bytes, Future[bytes]] | None] = queue.SimpleQueue()
        self._closed = False
        self._lock = threading.Lock()  # No worker starts once close() has begun.
        self._workers = [_start_worker() for _ in range(num_workers)]
        self._feeders = [
            threading.Thread(target=self._feed, args=(slot,), daemon=True) for slot in range(num_workers)
        ]
        for feeder in self._feeders:
            feeder.start()

    def submit(self, function: Callable[[Task], Outcome], task: Task) -> Callable[[], Outcome]:
        try:
            request = pickle.dumps((function, task))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"a task cannot be sent to a worker ({error}). Define samplers, policies and problem classes "
                "at the top level of a module, or use num_workers=1."
            ) from error
        reply: Future[bytes] = Future()
        self._jobs.put((request, reply))
        return lambda: _unpack(reply.result())

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for process, _ in self._workers:
                process.kill()
                self._jobs.put(None)
        for feeder in self._feeders:
            feeder.join()
        for process, connection in self._workers:
            process.join()
            connection.close()

    def _feed(self, slot: int) -> None:
        while (job := self._jobs.get()) and not self._closed:
            request, reply = job
            try:
                reply.set_result(self._run(slot, request))
            except Exception as error:
                reply.set_exception(error)

    def _run(self, slot: int, request: bytes) -> bytes:
        for attempt in range(1, MAX_ATTEMPTS + 1):
            process, connection = self._workers[slot]
            try:
                connection.send_bytes(request)
                return connection.recv_bytes()
            except (EOFError, OSError):
                with self._lock:
                    if self._closed:
                        raise
                    process.kill()
                    process.join()
                    connection.close()
                    self._workers[slot] = _start_worker()
                if attempt < MAX_ATTEMPTS:
                    _logger.warning("a worker was lost (exit code %s); its task runs again", process.exitcode)
        raise WorkerLostError(
            f"{MAX_ATTEMPTS} workers in a row died on one task (exit code {process.exitcode}). It may need "
            'more memory than there is, or the calling script may lack `if __name__ == "__main__":`.'
        )


def _start_worker() -> tuple[BaseProcess, Connection]:
    context = multiprocessing.get_context("spawn")  # A fork can deadlock once JAX has started.
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    with _inherited_by_worker():
        process.start()
    theirs.close()
    return process, ours


@contextmanager
def _inherited_by_worker() -> Iterator[None]:
    """One BLAS thread, no GPU and no Ctrl-C, all of which must hold before the worker's first import."""
    variables = dict.fromkeys(_THREAD_VARIABLES, "1") | WORKER_VARIABLES
    saved = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    mask = None
    if hasattr(signal, "pthread_sigmask"):
        resource_tracker.ensure_running()  # Its start would unblock the signal again.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(saved)
        if mask is not None:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        while True:
            connection.send_bytes(_answer(connection.recv_bytes()))
    except (EOFError, OSError):
        return


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _answer(request: bytes) -> bytes:
    try:
        function, task = pickle.loads(request)
        return pickle.dumps((function(task), None))
    except Exception as error:
        error.add_note(f"In the worker:\n{traceback.format_exc()}")
        return pickle.dumps((None, error))


def _unpack(reply: bytes) -> Any:
    outcome, error = pickle.loads(reply)
    if error is not None:
        raise error
    return outcome


class _DaskCluster(Executor):
    """The scheduler itself runs a lost worker's tasks again, up to its `allowed-failures`."""

    def __init__(self, address: str) -> None:
        self._distributed = require("distributed", "dask")
        self._address = address
        place = "scheduler_file" if address.endswith(".json") else "address"
        if place == "scheduler_file" and not Path(address).is_file():
            raise InputError(
                f"there is no scheduler file {address}; `dask scheduler --scheduler-file` writes one"
            )
        try:
            self._client = self._distributed.Client(
                **{place: address}, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
        if not self._client.nthreads():
            _logger.warning("the scheduler at %s has no workers yet; waiting for them", address)

    def submit(self, function: Callable[[Task], Outcome], task: Task) -> Callable[[], Outcome]:
        # Inside a partial, Dask does not search the task for its own keys and collections.
        future = self._client.submit(functools.partial(_run_alone, function, task, os.getpid()), pure=False)
        return functools.partial(self._wait, future)

    def close(self) -> None:
        self._client.close()

    def _wait(self, future: Any) -> Any:
        try:
            return future.result()
        except self._distributed.KilledWorker as error:
            raise WorkerLostError(f"every worker that tried one task died: {error}") from error
        except self._distributed.CancelledError as error:
            raise WorkerLostError(f"the scheduler at {self._address} dropped a task: {error}") from error


def _run_alone(function: Callable[[Task], Outcome], task: Task, client_pid: int) -> Outcome:
    """A Dask worker may have threads, and tasks that shared a process would spoil each other's timings."""
    with _one_task_per_process:
        if os.getpid() != client_pid:  # A cluster of threads shares the learner's process.
            os.environ.update(WORKER_VARIABLES)
        return function(task)
