"""Noticing that Numba compiles, without importing it for a run that needs no kernel."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from time import perf_counter
from typing import Any

_waiting: list[Callable[[], object]] = []


@contextmanager
def on_first_compile(action: Callable[[], object]) -> Iterator[None]:
    """Within the block, call `action` once, when a kernel is not in Numba's cache."""
    _watcher()
    _waiting.append(action)
    try:
        yield
    finally:
        if action in _waiting:
            _waiting.remove(action)


def say_compiling() -> None:
    logging.getLogger("steadywan").warning(
        "Compiling kernels, which takes some seconds. Later runs reuse them."
    )


def work_clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return perf_counter() - _watcher().seconds


class _Watcher:
    """An import finder that finds nothing, but starts to listen as soon as Numba loads."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._since = 0.0

    def find_spec(self, name: str, *_: Any) -> None:
        if name == "numba.core.dispatcher":
            self.listen()

    def listen(self) -> None:
        from numba.core import event

        note = self._note

        class Listener(event.Listener):  # type: ignore[misc]
            def on_start(self, happened: Any) -> None:
                note(happened)

            on_end = on_start

        for kind in ("numba:compile", "numba:compiler_lock"):
            event.register(kind, Listener())

    def _note(self, event: Any) -> None:
        if event.kind == "numba:compile":
            while _waiting:
                _waiting.pop(0)()
            return
        if self._depth == 0:
            self._since = perf_counter()
        self._depth = max(0, self._depth + (1 if event.is_start else -1))
        if self._depth == 0:
            self.seconds += perf_counter() - self._since


@cache
def _watcher() -> _Watcher:
    watcher = _Watcher()
    if "numba" in sys.modules:
        watcher.listen()
    else:
        sys.meta_path.insert(0, watcher)
    return watcher
