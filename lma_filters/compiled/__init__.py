"""What every numba kernel stands on: compilation, caching, threads and SIMD vectors."""

from .jit import by_type, index, inline, inline_source, kernel, outline, unsigned
from .threads import Queue, QueuedKernel, in_parallel, must_pause, next_chunk

__all__ = [
    "Queue",
    "QueuedKernel",
    "by_type",
    "in_parallel",
    "index",
    "inline",
    "inline_source",
    "kernel",
    "must_pause",
    "next_chunk",
    "outline",
    "unsigned",
]
