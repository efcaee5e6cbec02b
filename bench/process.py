"""Runs a command, and measures its time and peak memory."""

import os
import resource
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path


class TimedOut(Exception):
    """The time limit ended a solver."""


class Failed(Exception):
    """A solver ended with an error."""


@dataclass(frozen=True)
class Finished:
    seconds: float
    mebibytes: float
    output: str
    processor_seconds: float


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run_measured(
    command: Sequence[str | Path], limit: float, one_thread: bool = False
) -> Finished:
    """A command may also end itself at a limit of its own, by SIGALRM."""
    # CHOLMOD names its own number of threads, which only the limit overrides.
    limits = ("OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "OPENBLAS_NUM_THREADS")
    environment = os.environ | dict.fromkeys(limits if one_thread else (), "1")
    # A child inherits its parent's peak memory, so a small program has to start it.
    with tempfile.NamedTemporaryFile("r") as usage:
        processor_start, start = _children_seconds(), time.perf_counter()
        with subprocess.Popen(
            ["time", "--format=%M", f"--output={usage.name}", *command],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            process_group=0,
            env=environment,
        ) as child:
            # Waiting with a timeout would poll, and blur times of milliseconds.
            watchdog = threading.Timer(limit, _kill_group, [child])
            watchdog.start()
            try:
                output, errors = child.communicate()
                seconds = time.perf_counter() - start
            finally:
                watchdog.cancel()
                _kill_group(child)
        if seconds >= limit or child.returncode == 128 + signal.SIGALRM:
            raise TimedOut
        if child.returncode != 0:
            raise Failed(f"exit {child.returncode}: {' '.join(errors.split())[-300:]}")
        return Finished(
            seconds,
            int(usage.read()) / 1024,
            output,
            _children_seconds() - processor_start,
        )


def _kill_group(child: subprocess.Popen) -> None:
    if child.returncode is None:
        with suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)


@contextmanager
def busy_core() -> Iterator[None]:
    """Keeps one core busy in another process, which ends if this one does."""
    spin = f"import os\nprint(flush=True)\nwhile os.getppid() == {os.getpid()}: pass"
    with subprocess.Popen([sys.executable, "-c", spin], stdout=subprocess.PIPE) as hog:
        assert hog.stdout is not None
        hog.stdout.readline()
        try:
            yield
        finally:
            hog.kill()
