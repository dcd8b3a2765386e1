"""A parallel map over this machine's cores, or over a Dask cluster.

Every item gives one `Outcome`, even if its task raises or its process dies. However the map ends,
no worker and no temporary file of a worker is left, and that holds if this process is killed too.

A worker is a fresh interpreter that never imports `__main__`, so a script needs no guard. The
pools of the standard library and of joblib are not used: one death fails all their waiting tasks.
"""

import contextlib
import itertools
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, Generic, TypeVar

import cloudpickle

from phasetree.engines.cores import ONE_THREAD, cores
from phasetree.errors import InputError, PhasetreeError, RunError

Item = TypeVar("Item")
Value = TypeVar("Value")
Answer = tuple[Any, Exception | None]

MAX_WORKERS = 1024
_START = "import sys; sys.path[:] = sys.argv[2:]; import phasetree.engines.workers as w; w._serve()"


@dataclass(frozen=True)
class Outcome(Generic[Item, Value]):
    index: int  # the item's place, from 0
    item: Item
    value: Value | None
    error: Exception | None  # the task's own InputError or RunError; any other failure is RunError

    def result(self) -> Value:
        """The task's value, or its error raised here."""
        if self.error is not None:
            raise self.error
        return self.value  # type: ignore[return-value]


def worker_count(workers: int | None) -> int:
    if workers is None:
        return cores()
    if isinstance(workers, bool) or not isinstance(workers, int) or not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers: must be a number from 1 to {MAX_WORKERS}, not {workers!r}")
    return workers


def parallel_map(
    task: Callable[[Item], Value],
    items: Iterable[Item],
    *,
    workers: int | None = None,
    cluster: str | None = None,
    timeout: float | None = None,
) -> Generator[Outcome[Item, Value], None, None]:
    """Outcomes in the order in which they finish. Close the generator to stop early.

    An item is drawn only when a worker is free for it, so `items` may be endless. An iterator that
    has run dry is asked again after each outcome. `task` may be a lambda or a closure.
    On this machine's cores, the map ends after `timeout` seconds, and drops what is unfinished.
    """
    count = worker_count(workers)
    if cluster is not None:
        return _on_cluster(task, enumerate(items), cluster, workers)
    return _on_cores(task, enumerate(items), count, timeout)


def attempt(task: Callable[[Any], Any], item: Any) -> Answer:
    """The task's value, or an error that is sure to survive the way back."""
    try:
        return task(item), None
    except PhasetreeError as error:
        return None, (InputError if isinstance(error, InputError) else RunError)(str(error))
    except (Exception, SystemExit) as error:
        failure = RunError(f"{type(error).__name__}: {error}")
        failure.add_note(traceback.format_exc().strip())
        return None, failure


def _on_cores(
    task: Callable[[Item], Value],
    numbered: Iterator[tuple[int, Item]],
    count: int,
    timeout: float | None,
) -> Generator[Outcome[Item, Value], None, None]:
    packed, began = _pack(task), time.monotonic()
    busy: dict[Any, tuple[_Worker, int, Item]] = {}
    idle: list[_Worker] = []
    with contextlib.ExitStack() as started:
        while True:
            for index, item in itertools.islice(numbered, count - len(busy)):
                worker = idle.pop() if idle else started.enter_context(_Worker(packed))
                worker.give(_pack(item))
                busy[worker.line] = worker, index, item
            left = None if timeout is None else began + timeout - time.monotonic()
            if not busy or not (answered := wait(list(busy), left)):
                return
            for line in answered:
                worker, index, item = busy.pop(line)
                value, error = worker.answer()
                if not worker.line.closed:
                    idle.append(worker)
                yield Outcome(index, item, value, error)


def _pack(thing: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(thing))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"this cannot be sent to a worker process: {error}") from None


class _Worker(contextlib.AbstractContextManager["_Worker"]):
    def __init__(self, task: bytes) -> None:
        self._unsent = [task]
        try:
            self.line, far = Pipe()
            self._scratch = tempfile.mkdtemp(prefix="phasetree-")
            with far:
                # In a group of its own, Ctrl-C does not reach it: only this process decides.
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _START, str(far.fileno()), *map(str, sys.path)],
                    stdin=subprocess.PIPE, stdout=2, pass_fds=[far.fileno()],
                    env={**ONE_THREAD, **os.environ, "TMPDIR": self._scratch},
                    process_group=0,
                )  # fmt: skip
        except OSError as error:
            raise RunError(f"cannot start a worker process: {error}") from None

    def give(self, item: bytes) -> None:
        with contextlib.suppress(OSError):  # it has died, and `answer` will say so
            for message in (*self._unsent, item):
                self.line.send_bytes(message)
        self._unsent = []

    def answer(self) -> Answer:
        try:
            answer: Answer = pickle.loads(self.line.recv_bytes())
            return answer
        except (EOFError, OSError):
            self.__exit__()
        status = self._process.returncode
        how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
        hint = ", perhaps for want of memory" if status == -signal.SIGKILL else ""
        return None, RunError(f"the worker process died ({how}){hint}")

    def __exit__(self, *_: object) -> None:
        if self.line.closed:
            return
        with contextlib.suppress(OSError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()
        self.line.close()
        shutil.rmtree(self._scratch, ignore_errors=True)


def _serve() -> None:
    """A worker's whole life."""
    line = Connection(int(sys.argv[1]))
    os.set_inheritable(line.fileno(), False)
    threading.Thread(target=_end_with_parent, args=[os.environ["TMPDIR"]], daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        task, _ = loaded = attempt(pickle.loads, line.recv_bytes())
        while True:
            item = line.recv_bytes()
            answer = attempt(lambda sent: task(pickle.loads(sent)), item) if task else loaded
            packed, error = attempt(cloudpickle.dumps, answer)
            line.send_bytes(packed or pickle.dumps((None, error)))
    threading.Event().wait()  # the parent has gone, and the other thread clears up


def _end_with_parent(scratch: str) -> None:
    os.read(0, 1)  # nothing is ever written, so this returns when the parent has gone
    shutil.rmtree(scratch, ignore_errors=True)
    os.killpg(0, signal.SIGKILL)


def _on_cluster(
    task: Callable[[Item], Value],
    numbered: Iterator[tuple[int, Item]],
    address: str,
    workers: int | None,
) -> Generator[Outcome[Item, Value], None, None]:
    from phasetree.engines.cluster.tasks import run_tasks

    def job(pair: tuple[int, Item]) -> tuple[tuple[int, Item], bytes]:
        return pair, _pack((task, pair[1]))  # or Dask would look inside for tasks of its own

    jobs = map(job, numbered)  # unlike a generator, it can be asked again after it has run dry
    with contextlib.closing(run_tasks(address, workers, _attempt_packed, jobs)) as answers:
        for (index, item), answer, failure in answers:
            yield Outcome(index, item, *(answer or (None, failure)))


def _attempt_packed(job: bytes) -> Answer:
    def unpack_and_do(packed: bytes) -> Any:
        task, item = pickle.loads(packed)
        return task(item)

    return attempt(unpack_and_do, job)
