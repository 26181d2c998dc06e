"""Numba's `njit`. Kernels take it from here, so that their compiling is announced and left out of timings."""

import threading
from typing import Any

from numba import njit
from numba.core import event

from steadywan._base import compiling

__all__ = ["njit"]


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, _: Any) -> None:
        compiling.compiling_begins()

    def on_end(self, _: Any) -> None:
        pass


class _Stopwatch(event.Listener, threading.local):  # type: ignore[misc]
    """Numba holds its compiler lock, in nested turns, while it compiles or loads a kernel."""

    depth = 0

    def on_start(self, _: Any) -> None:
        if not self.depth:
            self.since = compiling.work_clock()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if not self.depth:
            compiling.add_pause(compiling.work_clock() - self.since)


event.register("numba:compile", _Announcer())
event.register("numba:compiler_lock", _Stopwatch())
