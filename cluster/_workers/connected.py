"""Which workers are connected, and which of them may be given work.

The scheduler is asked twice a second. A worker that has failed the admission check is *refused*:
it stays connected, as it may belong to somebody else, and tasks are confined to the other workers.
"""

import asyncio
from collections.abc import Callable
from typing import Any

from distributed import Client

from .admission import Check
from .errors import ClusterError, one_line

POLL_SECONDS = 0.5
#: How long a poll of the scheduler, or a check of the workers, waits for its answer.
ANSWER_SECONDS = 10.0
#: The scheduler counts as lost after this many polls in a row without an answer.
_UNANSWERED_POLLS = 6
#: The scheduler also counts as lost if the client is still reconnecting after this many polls.
_RECONNECTION_POLLS = 10


class ConnectedWorkers:
    """The driver's view of the workers. Its coroutines run on the client's event loop."""

    def __init__(self, client: Client, notify: Callable[[str], None]) -> None:
        self._client: Any = client  # On its own loop, each method of a Client is a coroutine.
        self._notify = notify
        self._address = client.scheduler.address if client.scheduler else None
        #: The number of threads of each connected worker, by the worker's address.
        self._connected: dict[str, int] = {}
        #: The objection to each refused worker, by the worker's address.
        self._refused: dict[str, str] = {}
        #: The number of threads on all workers that may be given work.
        self.threads = 0

    def eligible(self) -> tuple[str, ...] | None:
        """Return the addresses to which a task must be confined, or None if any worker will do."""
        if not self._refused:
            return None
        return tuple(sorted(self._connected.keys() - self._refused))

    def has_any(self, addresses: tuple[str, ...]) -> bool:
        return any(address in self._connected for address in addresses)

    async def refresh(self) -> None:
        """Ask the scheduler which workers are connected."""
        # Polls are counted, not seconds, so that a suspended driver does not blame the scheduler.
        for unanswered in range(_UNANSWERED_POLLS):
            if unanswered == 1:
                self._notify(f"The scheduler at {self._address} is not answering; waiting for it")
            await self.require_scheduler()
            try:
                async with asyncio.timeout(ANSWER_SECONDS):
                    self._connected = await self._client.nthreads()
            except TimeoutError:
                continue
            except OSError:
                await asyncio.sleep(POLL_SECONDS)
                continue
            self._recount()
            return
        raise ClusterError(f"the scheduler at {self._address} stopped answering")

    async def follow(self) -> None:
        """Refresh again and again. This ends only by raising, when the work cannot go on."""
        while True:
            await asyncio.sleep(POLL_SECONDS)
            await self.refresh()

    async def check_all(self, check: Check) -> None:
        """Refuse, before any work starts, the connected workers that fail the check."""
        await self.refresh()
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                verdicts = await self._client.run(check, on_error="return")
        except (TimeoutError, OSError):
            return  # Every task repeats the check, so a slow worker need not hold up the others.
        # A verdict is an objection, None, or an exception. An OSError is taken for a worker that
        # cannot be reached just now, which is no reason to refuse the worker.
        for address, verdict in verdicts.items():
            if isinstance(verdict, str):
                self.refuse(address, verdict)
            elif verdict is not None and not isinstance(verdict, OSError):
                self.refuse(address, f"it cannot be checked ({one_line(verdict)})")

    def refuse(self, address: str, objection: str) -> None:
        """Give this worker no more tasks. It is left running, as it may be somebody else's."""
        if address not in self._refused:
            self._refused[address] = objection
            self._recount()
            self._notify(f"Refused worker {address}: {objection}")

    async def require_scheduler(self) -> None:
        """Raise if the scheduler is lost for good.

        A scheduler hangs up on a sleeping laptop, so the client gets time to connect again.
        """
        for _ in range(_RECONNECTION_POLLS):
            if self._client.status == "connecting":
                await asyncio.sleep(POLL_SECONDS)
        if self._client.status != "running":
            raise ClusterError(f"lost the connection to the scheduler at {self._address}")

    def _recount(self) -> None:
        """Update `threads`. Raise if workers are connected and all of them are refused."""
        self.threads = sum(
            threads for address, threads in self._connected.items() if address not in self._refused
        )
        if self._connected and not self.threads:
            address = next(reversed(self._connected))
            raise ClusterError(
                f"no worker can do the work: refused {address}, as {self._refused[address]}"
            )
