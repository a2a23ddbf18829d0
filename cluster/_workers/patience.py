"""Waiting for workers, by a clock that stands still while the driver is suspended."""

import math
import time
from collections.abc import Callable

from .errors import ClusterError

_REMINDER_SECONDS = 60.0
_LONGEST_STEP = 2.0


class Stopwatch:
    """Must be read every second or so: a longer gap is taken for Ctrl-Z or a closed lid."""

    def __init__(self) -> None:
        self._seconds, self._last_read = 0.0, time.monotonic()

    def read(self) -> float:
        now = time.monotonic()
        self._seconds += min(now - self._last_read, _LONGEST_STEP)
        self._last_read = now
        return self._seconds


class Patience:
    """The watchdog of a cluster whose workers somebody else brings back.

    Says that no worker is there, after ``grace`` seconds, and gives up after ``limit``.
    """

    def __init__(
        self, notify: Callable[[str], None], *, grace: float = 0, limit: float = math.inf
    ) -> None:
        self._notify = notify
        self._grace = grace
        self._limit = limit
        self._empty: Stopwatch | None = None
        self._next_notice = grace

    def __call__(self, *, has_workers: bool) -> None:
        if has_workers:
            self._empty, self._next_notice = None, self._grace
            return
        self._empty = self._empty or Stopwatch()
        waited = self._empty.read()
        if waited >= self._limit:
            raise ClusterError(f"the cluster has had no worker for {self._limit:.0f} s")
        if waited >= self._next_notice:
            self._next_notice = waited + _REMINDER_SECONDS
            self._notify("The cluster has no worker; waiting for one")
