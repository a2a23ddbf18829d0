"""Carries tasks to the scheduler and their results back, many at a time.

A message costs the driver far more than a task in it does. So the courier goes in rounds, each
with one message for all new tasks and one for all finished ones.
"""

import asyncio
import contextlib
import pickle
import uuid
from dataclasses import dataclass, field
from typing import Any

from distributed import Client, Future

# The pause between rounds grows while there is work out, so it is always small beside that work.
_SHORTEST_PAUSE, _LONGEST_PAUSE, _PAUSE_GROWTH = 0.002, 0.05, 1.15


@dataclass(eq=False)
class _Parcel:
    key: str
    task: bytes
    workers: tuple[str, ...] | None
    outcome: asyncio.Future[Any] = field(default_factory=asyncio.Future)


class Courier:
    """Its methods run on the client's event loop."""

    def __init__(self, client: Client) -> None:
        self._client: Any = client  # on its own loop, each method of a Client is a coroutine
        self._unsent: list[_Parcel] = []
        self._running: dict[_Parcel, Future] = {}
        self._fetches: set[asyncio.Task[None]] = set()
        self._has_work = asyncio.Event()
        #: How many tasks finished in the last round in which any did.
        self.pace = 0

    def carry(self, name: str, task: bytes, workers: tuple[str, ...] | None) -> asyncio.Future[Any]:
        """Have one of ``workers``, or any, unpickle ``task``. Cancel the result to withdraw it."""
        self._unsent.append(parcel := _Parcel(f"{name}-{uuid.uuid4().hex}", task, workers))
        self._has_work.set()
        return parcel.outcome

    async def go_round(self) -> None:
        """Work until cancelled."""
        while await self._has_work.wait():
            pause = _SHORTEST_PAUSE
            while self._unsent or self._running:
                await asyncio.sleep(pause)
                pause = min(pause * _PAUSE_GROWTH, _LONGEST_PAUSE)
                self._send()
                self._pick_up()
            self._has_work.clear()

    def _send(self) -> None:
        while self._unsent and self._client.status == "running":
            workers = self._unsent[0].workers
            parcels = [parcel for parcel in self._unsent if parcel.workers == workers]
            self._unsent = [parcel for parcel in self._unsent if parcel.workers != workers]
            # Dask hashes the arguments: bytes by their `repr`, which is several times slower.
            tasks, keys = [bytearray(p.task) for p in parcels], [p.key for p in parcels]
            futures = self._client.map(
                pickle.loads, tasks, key=keys, workers=workers and list(workers)
            )
            for parcel, future in zip(parcels, futures, strict=True):
                self._running[parcel] = future
                parcel.outcome.add_done_callback(lambda _, future=future: future.release())

    def _pick_up(self) -> None:
        ended = [p for p, future in self._running.items() if future.done() or p.outcome.done()]
        if ended:
            self.pace = len(ended)
            # On its own, lest a frozen worker hold up the rounds.
            fetch = asyncio.create_task(self._fetch({p: self._running.pop(p) for p in ended}))
            self._fetches.add(fetch)
            fetch.add_done_callback(self._fetches.discard)

    async def _fetch(self, ended: dict[_Parcel, Future]) -> None:
        results = {}
        with contextlib.suppress(Exception):  # it recurs below, for the tasks that it concerns
            wanted = {future.key: future for future in ended.values()}
            results = await self._client.gather(wanted, errors="skip")
        for parcel, future in ended.items():
            with contextlib.suppress(asyncio.InvalidStateError):  # it was withdrawn
                try:
                    parcel.outcome.set_result(results.get(parcel.key) or await future)
                except Exception as error:
                    parcel.outcome.set_exception(error)
