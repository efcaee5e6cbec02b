"""Measures the stretches of a Python program that are a peer's own work."""

import argparse
import json
import re
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def peer_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("graph", type=Path)
    parser.add_argument("-o", "--output", type=Path, help="for the poses, if any")
    parser.add_argument("--time-limit", type=float, default=60)
    return parser


def _status_mebibytes(key: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{key}:\s*(\d+)", status)[0]) / 1024


class Stopwatch:
    """Charges the peer for the memory that is taken after its construction."""

    def __init__(self, limit: float) -> None:
        self._limit = limit
        self._seconds = {"read": 0.0, "solve": 0.0}
        self._processor_seconds = 0.0
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        self._baseline = _status_mebibytes("VmRSS")

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        """With no handler, the alarm ends the process even inside native code."""
        remaining = self._limit - sum(self._seconds.values())
        signal.setitimer(signal.ITIMER_REAL, max(remaining, 1e-6))
        start, processor_start = time.perf_counter(), time.process_time()
        try:
            yield
        finally:
            self._seconds[stage] += time.perf_counter() - start
            self._processor_seconds += time.process_time() - processor_start
            signal.setitimer(signal.ITIMER_REAL, 0)

    def report(self, status: str, **figures: float) -> None:
        """`figures` add to the measurement, or replace parts of it."""
        measurement = {
            "status": status,
            "seconds": sum(self._seconds.values()),
            "solve_seconds": self._seconds["solve"],
            "processor_seconds": self._processor_seconds,
            "mebibytes": _status_mebibytes("VmHWM") - self._baseline,
        }
        print(json.dumps(measurement | figures))
