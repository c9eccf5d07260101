"""What every numba kernel stands on: compilation, caching, threads and SIMD vectors."""

from .jit import by_type, index, inline, kernel, outline
from .threads import in_parallel, next_chunk, share_out

__all__ = [
    "by_type",
    "in_parallel",
    "index",
    "inline",
    "kernel",
    "next_chunk",
    "outline",
    "share_out",
]
