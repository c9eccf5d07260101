"""What every numba kernel stands on: compilation, caching, threads and SIMD vectors."""

from .jit import by_type, index, inline, kernel, outline
from .threads import Queue, QueuedKernel, in_parallel, must_pause, next_chunk

__all__ = [
    "Queue",
    "QueuedKernel",
    "by_type",
    "in_parallel",
    "index",
    "inline",
    "kernel",
    "must_pause",
    "next_chunk",
    "outline",
]
