"""Lets Ctrl-C end native work."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from ._core import CancelFlag

T = TypeVar("T")

# A signal that lands on another thread does not end a wait.
_POLL_SECONDS = 0.05


def run_interruptibly(work: Callable[[], T], cancel: CancelFlag) -> T:
    """Python handles signals only between bytecodes, so the work goes to a thread of its own."""
    with ThreadPoolExecutor(1, "certipose") as executor:
        # The executor would not wait for a thread whose start was interrupted, so start it idle.
        executor.submit(lambda: None)
        try:
            future = executor.submit(work)
            while not future.done():
                wait([future], _POLL_SECONDS)
        except BaseException:
            cancel.store(True)
            raise
    return future.result()
