"""Numba's `njit`. Kernels take it from here, so that their compiling is announced and left out of timings."""

import threading
from contextlib import suppress
from pickle import UnpicklingError
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache

from steadywan._base import compiling


def njit(**options: Any) -> Any:
    cache = options.pop("cache", False)

    def decorate(function: Any) -> Any:
        kernel = numba.njit(no_cfunc_wrapper=True, **options)(function)
        if cache:
            kernel._cache = _ForgivingCache(function)
        return kernel

    return decorate


def inner(**options: Any) -> Any:
    """For what only kernels call, and allocates nothing. A way in from Python is slow to compile."""
    return njit(no_cpython_wrapper=True, _nrt=False, **options)


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A file that a crash or a full disk cut short is a miss, and a kernel that cannot be kept still runs."""

    def load_overload(self, *signature: Any) -> Any:
        try:
            return super().load_overload(*signature)
        except Exception:  # unpickling has a dozen ways to say that a file is damaged
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *compiled: Any) -> None:
        with suppress(OSError, EOFError, UnpicklingError):
            super().save_overload(*compiled)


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
