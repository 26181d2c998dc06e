"""One writer at a time, for as long as it lives. Readers are never kept out."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from steadywan._base.errors import InputError

_SECONDS_BETWEEN_TRIES = 0.05


@contextmanager
def locked(state: Path, wait: float) -> Iterator[None]:
    """The system drops the lock when its holder dies, so a file left behind stops nobody."""
    if sys.platform == "win32":
        yield  # the store still refuses a plan that another run has overtaken
        return
    import fcntl

    # Not the state itself: on some systems this kind of lock would collide with SQLite's.
    path, deadline = Path(f"{state.resolve()}.lock"), time.monotonic() + wait
    while True:
        with path.open("ab") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                held = os.path.samestat(os.fstat(file.fileno()), path.stat())
            except (BlockingIOError, FileNotFoundError):
                held = False
            if held:
                try:
                    yield
                finally:
                    with suppress(OSError):
                        path.unlink()
                return
        if time.monotonic() >= deadline:
            raise InputError(
                f"{state} is in use by another run of steadywan. Wait for it to end, or stop the controller."
            )
        time.sleep(_SECONDS_BETWEEN_TRIES)
