"""A bounded set of tasks in flight, which outlives the workers that run them."""

import asyncio
import concurrent.futures
import contextlib
import os
import queue
from collections.abc import Callable, Coroutine
from typing import Any, Protocol, TypeVar

from distributed import Client, KilledWorker

from .admission import admission_check, guard, pack
from .courier import Courier
from .errors import ClusterError, TaskError, one_line
from .patience import Stopwatch
from .roster import POLL_SECONDS, Roster

T = TypeVar("T")

_TASKS_PER_THREAD = 3
_ROUNDS_AHEAD = 3  # to fetch a result, to send the next task, and one to spare
# Jobs expire in waves. The pause lets a wave pass, so that it costs a task one attempt at most.
_PAUSES_BEFORE_RETRY = (1.0, 3.0)
_QUIET_SECONDS = 60.0
_ESTIMATE_MARGIN = 3


class Watchdog(Protocol):
    """A back end's look at its workers. Raises ClusterError if the work cannot go on."""

    def __call__(self, *, has_workers: bool) -> None: ...


class Pool:
    """Runs idempotent calls on a Dask cluster, and hands back their results as they finish.

    Each call is seen through by a coroutine on the client's event loop, so the caller's thread
    never waits on the network, and can always be interrupted.
    """

    def __init__(self, client: Client, notify: Callable[[str], None], watchdog: Watchdog) -> None:
        self._client = client
        self._notify = notify
        self._watchdog = watchdog
        self._roster = Roster(client, notify)
        self._courier = Courier(client)
        self._paths: tuple[str, ...] = ()
        self._coroutines: set[concurrent.futures.Future[Any]] = set()
        self._ended: queue.SimpleQueue[concurrent.futures.Future[Any]] = queue.SimpleQueue()
        self._in_flight: dict[concurrent.futures.Future[Any], float] = {}  # estimated seconds
        self._last_attempt = asyncio.Lock()
        self._silence = Stopwatch()

    def open(self) -> None:
        """Check the workers that are there, and begin to follow their comings and goings."""
        self._vet()
        for service in self._roster.follow(), self._courier.go_round():
            self._start(service).add_done_callback(self._ended.put)

    def close(self) -> None:
        """Withdraw all tasks, without waiting for those that are running."""
        for coroutine in list(self._coroutines):
            coroutine.cancel()

    @property
    def has_room(self) -> bool:
        """Whether another task would help to keep the workers busy."""
        for_threads = _TASKS_PER_THREAD * max(self._roster.threads, 1)
        return len(self._in_flight) < for_threads + _ROUNDS_AHEAD * self._courier.pace

    @property
    def busy(self) -> bool:
        """Whether any submitted task has yet to be collected."""
        return bool(self._in_flight)

    def require_path(self, path: str | os.PathLike[str]) -> None:
        """Refuse every worker, present or future, that cannot see ``path``."""
        self._paths += (os.fspath(path),)
        self._vet()

    def submit(
        self, tag: Any, function: Callable[..., Any], *args: Any, seconds: float = 0
    ) -> None:
        """Have ``function(*args)`` run, perhaps more than once. ``str(tag)`` names the work.

        ``seconds`` is a rough estimate of its time: a silence that it explains is not reported.
        """
        task = self._start(self._see_through(tag, function.__name__, pack(function, args)))
        self._in_flight[task] = seconds
        task.add_done_callback(self._ended.put)

    def collect(self) -> list[tuple[Any, Any]]:
        """The tags and results of finished tasks; none, if half a second passes without one.

        Raises
        ------
        TaskError
            If a task keeps failing.
        ClusterError
            If the scheduler is lost, or no usable worker is to be expected.
        """
        self._watchdog(has_workers=self._roster.threads > 0)
        results = []
        with contextlib.suppress(queue.Empty):
            results.append(self._take(self._ended.get(timeout=POLL_SECONDS)))
            while (ended := self._ended.get_nowait()).exception() is None:
                results.append(self._take(ended))
            self._ended.put(ended)  # finished work first; the next call raises
        self._report_silence(bool(results))
        return results

    def _take(self, ended: concurrent.futures.Future[T]) -> T:
        self._in_flight.pop(ended, None)
        return ended.result()

    def _report_silence(self, progressed: bool) -> None:
        if progressed or not self.busy or not self._roster.threads:
            self._silence = Stopwatch()
            return
        silence = self._silence.read()
        if silence > max(_QUIET_SECONDS, _ESTIMATE_MARGIN * max(self._in_flight.values())):
            self._silence = Stopwatch()
            self._notify(
                f"No task has finished in the last {silence:.0f} s: "
                "the workers may be busy with other work, suspended or short of memory"
            )

    def _vet(self) -> None:
        check = admission_check(self._paths)
        self._guarded = guard(check)
        self._start(self._roster.vet(check)).result()

    def _start(self, coroutine: Coroutine[Any, Any, T]) -> concurrent.futures.Future[T]:
        loop: Any = self._client.loop
        started = asyncio.run_coroutine_threadsafe(coroutine, loop.asyncio_loop)
        self._coroutines.add(started)
        started.add_done_callback(self._coroutines.discard)
        return started

    async def _see_through(self, tag: Any, name: str, call: bytes) -> tuple[Any, Any]:
        for pause in _PAUSES_BEFORE_RETRY:
            with contextlib.suppress(_AttemptFailed):
                return tag, await self._attempt(name, call)
            await asyncio.sleep(pause)
        # A task that kills its worker takes its neighbours along. Last attempts run one at a
        # time, so that the blame falls on the right one.
        async with self._last_attempt:
            try:
                return tag, await self._attempt(name, call)
            except _AttemptFailed as failure:
                attempts = len(_PAUSES_BEFORE_RETRY) + 1
                raise TaskError(f"{tag} failed {attempts} times: {failure}") from failure.__cause__

    async def _attempt(self, name: str, call: bytes) -> Any:
        """Run the call on a worker that passes the check; refusals do not count as failures."""
        while True:
            workers = self._roster.eligible()
            if workers == ():
                await asyncio.sleep(POLL_SECONDS)
            elif outcome := await self._run_on(workers, name, call):
                refusal, result = outcome
                if refusal is None:
                    return result
                self._roster.refuse(*refusal)

    async def _run_on(self, workers: tuple[str, ...] | None, name: str, call: bytes) -> Any:
        """The outcome of the guarded call; None if all of ``workers`` left before it ended."""
        outcome = self._courier.carry(name, self._guarded(call), workers)
        try:
            while not outcome.done():
                if workers and not self._roster.has_any(workers):
                    return None
                await asyncio.wait([outcome], timeout=POLL_SECONDS if workers else None)
            return outcome.result()
        except KilledWorker as error:
            raise _AttemptFailed("its worker died each time (out of memory?)") from error
        except Exception as error:
            await self._roster.require_scheduler()
            raise _AttemptFailed(one_line(error)) from error
        finally:
            outcome.cancel()


class _AttemptFailed(ClusterError):
    """A task raised, was cancelled, or outlived too many workers."""
