"""Hold back Ctrl-C while Dask starts a scheduler, a client or a worker.

Such an object cannot be closed while it is half built, and would keep the process from exiting.
"""

import contextlib
import signal
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Hold back a first SIGINT or SIGTERM until the block ends. A second one acts at once."""
    if threading.current_thread() is not threading.main_thread():
        yield  # Python handles signals on the main thread only.
        return
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    # A signal that is ignored, or that has the system's default action, is left alone.
    handlers = {number: handler for number, handler in handlers.items() if callable(handler)}
    held: list[int] = []

    def restore() -> None:
        for number, handler in handlers.items():
            signal.signal(number, handler)

    def hold(number: int, frame: object) -> None:
        held.append(number)
        restore()

    try:
        for number in handlers:
            signal.signal(number, hold)
        yield
    finally:
        restore()
        if held:
            signal.raise_signal(held[0])
