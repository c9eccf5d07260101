"""Tells a running filter that kernels are being compiled, which takes some seconds."""

from collections.abc import Callable

compile_listeners: list[Callable[[], None]] = []
