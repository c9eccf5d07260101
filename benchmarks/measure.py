"""Times, and peak memory."""

from __future__ import annotations

import ctypes
import gc
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from lma_filters.arrays import Array


def resident_mib(field: str = "VmRSS") -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def measure(work: Callable[[], Any], repeats: int = 1) -> tuple[dict[str, float], Any]:
    """The best and worst times, the memory taken beyond what was held, and the work's result."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before, times, cpu, result, peak = resident_mib(), [], [], None, 0.0
    for _ in range(repeats):
        result = None
        gc.collect()
        start, cpu_start = time.perf_counter(), time.process_time()
        result = work()
        cpu.append(time.process_time() - cpu_start)
        times.append(time.perf_counter() - start)
        peak = peak or resident_mib("VmHWM")
    row = {"seconds": min(times), "slowest": max(times), "CPU": min(cpu), "MiB": peak - before}
    return row, result


def in_turn(*works: Callable[[], Any], rounds: int) -> Array:
    """Seconds [round, work]. They take turns, so that a busy spell of the machine meets all."""
    return np.array([[measure(work)[0]["seconds"] for work in works] for _ in range(rounds)])
