"""Many tasks on a Dask cluster, with a bound on every wait for the cluster itself.

Dask would wait for ever for a worker, or for a scheduler that has stopped answering.
"""

import itertools
import logging
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

from agents.runtime.transports.network import bounded, in_background
from phasetree.engines.cluster.connection import connect
from phasetree.errors import RunError

Key = TypeVar("Key")

GIVE_UP_S = 30.0  # with no worker, or with no answer from the scheduler
NOTICE_S = 5.0  # with no worker, before the user is told; a restart takes less
LOOK_S = 1.0

_log = logging.getLogger("phasetree")


class _Sent(NamedTuple):
    key: Any
    job: bytes
    future: Any  # Dask's, which keeps the task alive
    alone: bool


def run_tasks(
    address: str,
    workers: int | None,
    call: Callable[[bytes], Any],
    jobs: Iterator[tuple[Key, bytes]],
) -> Generator[tuple[Key, Any, RunError | None], None, None]:
    """For each job its key, and `call(job)` or why the cluster failed it, as they finish.

    Dask blames a worker's death on every task that the worker had been given. So each of those is
    run once more with no other in flight, and only the one that kills again fails.
    """
    with connect(address, workers) as client:
        killed_worker = import_module("distributed").KilledWorker
        capacity = _Capacity(client, address)
        sent: dict[Future[Any], _Sent] = {}
        suspects: deque[_Sent] = deque()

        def send(key: Key, job: bytes, alone: bool = False) -> None:
            future = client.submit(call, job, pure=False)
            # Fetching can wait for ever too, if the worker that holds the result has gone.
            sent[in_background(future.result)] = _Sent(key, job, future, alone)

        try:
            while True:
                if not suspects and not any(task.alone for task in sent.values()):
                    # Twice the threads, so that none waits for the network.
                    room = (workers or 2 * max(capacity.threads(), 1)) - len(sent)
                    for key, job in itertools.islice(jobs, max(room, 0)):
                        send(key, job)
                elif not sent:
                    send(*suspects.popleft()[:2], alone=True)
                if not sent:
                    return
                done, _ = wait(sent, LOOK_S, FIRST_COMPLETED)
                if not done:
                    capacity.threads()
                for answer in sorted(done, key=lambda answer: answer.exception() is not None):
                    task, error = sent.pop(answer), answer.exception()
                    if error is None:
                        yield task.key, answer.result(), None
                    elif isinstance(error, OSError | CancelledError):
                        raise error
                    elif not isinstance(error, killed_worker):
                        yield task.key, None, RunError(f"the cluster failed it: {error}")
                    elif task.alone:
                        died = (
                            "the Dask worker died each time it ran this, perhaps for want of memory"
                        )
                        yield task.key, None, RunError(died)
                    else:
                        suspects.append(task)
        except CancelledError:
            why = "its scheduler has gone, or has cancelled the tasks"
            raise RunError(f"the cluster at {address} was lost: {why}") from None
        except OSError as error:
            raise RunError(f"the cluster at {address} was lost: {error}") from None


class _Capacity:
    """The cluster's threads, as workers come and go."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._threads, self._asked_s = 0, -LOOK_S
        self._idle_since_s: float | None = None
        self._told = False
        dask: Any = import_module("dask")
        asked = dask.config.get("distributed.scheduler.no-workers-timeout", None)
        self._give_up_s = dask.utils.parse_timedelta(asked) or GIVE_UP_S

    def threads(self) -> int:
        """RunError once there has been none for too long."""
        if time.monotonic() - self._asked_s < LOOK_S:
            return self._threads
        try:
            self._threads = sum(bounded(self._client.nthreads, GIVE_UP_S).values())
        except TimeoutError:
            raise OSError(f"its scheduler did not answer for {GIVE_UP_S:g} s") from None
        except Exception:  # a client that has lost its scheduler raises errors of many kinds
            raise OSError("its scheduler has gone") from None
        self._asked_s = time.monotonic()
        if self._threads:
            self._idle_since_s, self._told = None, False
        else:
            self._bear_absence()
        return self._threads

    def _bear_absence(self) -> None:
        if self._idle_since_s is None:
            self._idle_since_s = self._asked_s
        idle_s, cluster = self._asked_s - self._idle_since_s, f"cluster at {self._address}"
        if idle_s >= self._give_up_s:
            raise RunError(f"the {cluster} has had no worker for {self._give_up_s:g} s")
        if idle_s >= NOTICE_S and not self._told:
            self._told = True
            _log.warning(
                "The %s has no worker left. Waiting up to %g s for one.", cluster, self._give_up_s
            )
