"""What the rest of the program wants to know of Numba's compiling, without importing Numba."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

_waiting: list[Callable[[], object]] = []
_pauses: list[float] = []


@contextmanager
def on_first_compile(action: Callable[[], object]) -> Iterator[None]:
    """Within the block, call `action` once, when a kernel is not in Numba's cache."""
    _waiting.append(action)
    try:
        yield
    finally:
        if action in _waiting:
            _waiting.remove(action)


def compiling_begins() -> None:
    while _waiting:
        _waiting.pop(0)()


def say_compiling() -> None:
    logging.getLogger("steadywan").warning(
        "Compiling kernels, which takes some seconds. Later runs reuse them."
    )


def add_pause(seconds: float) -> None:
    _pauses.append(seconds)


def work_clock() -> float:
    """Seconds on a clock that stands still while kernels are compiled or loaded."""
    return perf_counter() - sum(_pauses, 0.0)
