"""The watchdog of a cluster whose workers somebody else brings back."""

import math
import time
from collections.abc import Callable

from .errors import ClusterError

_REMINDER_SECONDS = 60.0


class Patience:
    """Says that no worker is there, after ``grace`` seconds, and gives up after ``limit``."""

    def __init__(
        self, notify: Callable[[str], None], *, grace: float = 0, limit: float = math.inf
    ) -> None:
        self._notify = notify
        self._grace = grace
        self._limit = limit
        self._empty_since: float | None = None
        self._next_notice = grace

    def __call__(self, *, has_workers: bool) -> None:
        if has_workers:
            self._empty_since, self._next_notice = None, self._grace
            return
        if self._empty_since is None:
            self._empty_since = time.monotonic()
        waited = time.monotonic() - self._empty_since
        if waited >= self._limit:
            raise ClusterError(f"the cluster has had no worker for {self._limit:.0f} s")
        if waited >= self._next_notice:
            self._next_notice = waited + _REMINDER_SECONDS
            self._notify("The cluster has no worker; waiting for one")
