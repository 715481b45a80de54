"""The one parallel map: in this process, in local processes, or on a Dask cluster.

A thread pool or Dask does the scheduling. Each of their threads hands its tasks to a spawned
`Worker`, so that everywhere a task has its own R, its own random state and one BLAS thread, and
can crash or be stopped without harm to the others.
"""

import contextlib
import logging
import pickle
import queue
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral
from typing import Any, NamedTuple, TypeVar

from pyjointr.errors import DataError, PyjointrError, warn
from pyjointr.execution.workers import Outcome, Worker, pack, require_posix
from pyjointr.notices import notice

T = TypeVar("T")
R = TypeVar("R")

_POLL_SECONDS = 0.2
_CONNECT_SECONDS = 10
_CENSUS_SECONDS = 2.0
_LARGE_BYTES = 2**18
_thread = threading.local()


def parallel_map(
    function: Callable[[T], R],
    tasks: Iterable[T],
    *,
    jobs: int = 1,
    scheduler: object = None,
    ordered: bool = True,
    timeout: float | None = None,
    lost: Callable[[T, str], R] | None = None,
) -> Generator[R, None, None]:
    """Yield `function(task)` for each task. Errors and warnings of workers reach the caller.

    Parameters
    ----------
    tasks
        A `deque` is used up in place, and may be added to between results.
    jobs
        Local processes; -1 is one for each core. With 1, no `scheduler` and no `timeout`, the
        tasks run in this process.
    scheduler
        A Dask scheduler's address, or a client. Its workers take the place of `jobs`.
    ordered
        If false, results come as they finish.
    timeout, lost
        A task that outlasts `timeout` seconds, or whose process dies, gives `lost(task, reason)`.
        Without `lost` that is an error.

    Closing the generator stops the tasks that are running.
    """
    jobs = count_jobs(jobs)
    waiting = tasks if isinstance(tasks, deque) else deque(tasks)
    if not waiting or (jobs == 1 and scheduler is None and timeout is None):
        return _in_process(function, waiting)
    if scheduler is None:
        require_posix("start the worker processes that several jobs or a time-out need")
    packed = pack(function)
    pool = _local(packed, timeout, jobs) if scheduler is None else _dask(packed, timeout, scheduler)
    return _results(pool, waiting, ordered, lost)


def count_jobs(jobs: int) -> int:
    if not isinstance(jobs, Integral) or (jobs < 1 and jobs != -1):
        raise DataError(f"`jobs` must be a whole number from 1, or -1 for all cores, not {jobs!r}.")
    if jobs == -1:
        from joblib import cpu_count

        return cpu_count()
    return int(jobs)


class _Pool(NamedTuple):
    submit: Callable[[bytes], Any]
    """From a packed task to the future of its packed `Outcome`."""
    capacity: Callable[[], int]
    """How many tasks to have submitted at a time."""
    collect: Callable[[Any], Outcome]


def _in_process(function: Callable[[T], R], waiting: deque[T]) -> Generator[R, None, None]:
    while waiting:
        yield function(waiting.popleft())


def _results(
    opening: contextlib.AbstractContextManager[_Pool],
    waiting: deque[T],
    ordered: bool,
    lost: Callable[[T, str], R] | None,
) -> Generator[R, None, None]:
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    running: dict[Any, tuple[int, T]] = {}
    ready: dict[int, tuple[T, Outcome]] = {}
    submitted = delivered = 0
    shown: dict[Any, Any] = {}
    with opening as pool:
        while waiting or running:
            capacity = pool.capacity()
            while waiting and len(running) < capacity:
                task = waiting.popleft()
                future = pool.submit(pack(task))
                running[future], submitted = (submitted, task), submitted + 1
                future.add_done_callback(finished.put)
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            position, task = running.pop(future)
            ready[position if ordered else delivered] = task, pool.collect(future)
            while delivered in ready:
                task, outcome = ready.pop(delivered)
                delivered += 1
                for text, category, file, line in outcome.warned:
                    warnings.warn_explicit(text, category, file, line, registry=shown)
                if outcome.error is not None:
                    raise outcome.error
                if not outcome.lost:
                    yield outcome.value
                elif lost:
                    yield lost(task, outcome.lost)
                else:
                    raise PyjointrError(
                        f"A task was lost: {outcome.lost}. If memory ran out, use fewer jobs."
                    )


@contextlib.contextmanager
def _local(function: bytes, timeout: float | None, jobs: int) -> Iterator[_Pool]:
    workers: list[Worker] = []
    stop = threading.Event()

    def hire() -> None:
        _thread.worker = Worker()
        workers.append(_thread.worker)

    def perform(task: bytes) -> bytes:
        return _thread.worker.perform(function, task, timeout, stop.is_set)

    # With a map left open, the interpreter would wait for the threads before `atexit` is reached.
    threading._register_atexit(stop.set)  # type: ignore[attr-defined]
    threads = ThreadPoolExecutor(jobs, "pyjointr-worker", hire)
    try:
        yield _Pool(
            submit=lambda task: threads.submit(perform, task),
            capacity=lambda: jobs,
            collect=lambda future: pickle.loads(future.result()),
        )
    finally:
        stop.set()
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.dismiss()
        for worker in workers:
            worker.close()


@contextlib.contextmanager
def _dask(function: bytes, timeout: float | None, scheduler: object) -> Iterator[_Pool]:
    with _connect(scheduler) as client:
        cluster = _Cluster(client, function, timeout)
        try:
            yield _Pool(cluster.submit, cluster.capacity, cluster.collect)
        finally:
            if client.status == "running":
                client.cancel(list(cluster.futures))


def _connect(scheduler: object) -> contextlib.AbstractContextManager[Any]:
    """A client, to be closed after use unless it is the caller's own."""
    try:
        from distributed import Client
    except ImportError:
        raise PyjointrError(
            "A scheduler needs Dask. Install it with: pip install distributed"
        ) from None
    if isinstance(scheduler, Client):
        if scheduler.status != "running":
            raise DataError(f"The Dask client is {scheduler.status}. Connect a new one.")
        return contextlib.nullcontext(scheduler)
    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address.strip():
        raise DataError(
            "`scheduler` must be an address, such as tcp://127.0.0.1:8786, or a Dask client, "
            f"not {scheduler!r}."
        )
    try:
        return _closing(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
    except (OSError, ValueError, RuntimeError) as error:
        raise DataError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Give the address that "
            "`dask scheduler` printed."
        ) from None


@contextlib.contextmanager
def _closing(client: Any) -> Iterator[Any]:
    """Close the client afterwards, without the traceback that it logs if it is reconnecting."""
    log = logging.getLogger("distributed.client")
    try:
        yield client
    finally:
        usual, log.disabled = log.disabled, True
        try:
            client.close()
        finally:
            log.disabled = usual


class _Cluster:
    def __init__(self, client: Any, function: bytes, timeout: float | None) -> None:
        self.futures: set[Any] = set()
        self._client, self._timeout = client, timeout
        # A large function travels once. Unlike scattered data, a task's result outlives its worker.
        large = len(function) > _LARGE_BYTES
        self._function = client.submit(bytes, function, pure=False) if large else function
        self._threads, self._counted = 0, -_CENSUS_SECONDS
        self._warn_at = time.monotonic() + _CONNECT_SECONDS

    def submit(self, task: bytes) -> Any:
        with self._connected():
            future = self._client.submit(
                _pyjointr_task, self._function, task, self._timeout, pure=False
            )
        self.futures.add(future)
        return future

    def capacity(self) -> int:
        """Twice the cluster's threads, because waiting tasks make an adaptive cluster grow."""
        now = time.monotonic()
        if now - self._counted >= _CENSUS_SECONDS:
            with self._connected():
                self._threads, self._counted = sum(self._client.nthreads().values()), now
            if not self._threads and now > self._warn_at:
                self._warn_at = float("inf")
                warn(notice("no_workers"))
        return 2 * max(self._threads, 1)

    def collect(self, future: Any) -> Outcome:
        from distributed import KilledWorker

        self.futures.discard(future)
        with self._connected():
            try:
                return pickle.loads(future.result())
            except KilledWorker:
                return Outcome(lost="several Dask workers died while they held this task")

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise PyjointrError(
                f"The Dask cluster failed ({type(error).__name__}: {error}). Check that the "
                "scheduler is up, and that it and its workers have this version of pyjointr."
            ) from error


def _pyjointr_task(function: bytes, task: bytes, timeout: float | None) -> bytes:
    """Runs on a thread of a Dask worker, which keeps its process for later tasks."""
    from distributed import Reschedule, get_worker

    require_posix("serve as a Dask worker")
    host = get_worker()
    state = host.state.tasks[host.get_current_task()]
    stop = threading.Event()

    def abandoned() -> bool:
        if state.state == "cancelled" or host.status.name in ("closing", "closed"):
            stop.set()
        return stop.is_set()

    if not hasattr(_thread, "worker"):
        _thread.worker = Worker()
    outcome = _thread.worker.perform(function, task, timeout, abandoned)
    if stop.is_set():
        raise Reschedule  # in case the scheduler still wants it
    return outcome
