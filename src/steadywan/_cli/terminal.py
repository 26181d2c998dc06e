"""Results to stdout; progress and warnings to stderr."""

import json
import sys
from collections.abc import Iterable, Iterator
from time import monotonic
from typing import Any

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LOG_LINES = 10.0


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False))


def show_progress(items: Iterable[Any], description: str, total: int | None) -> Iterator[Any]:
    """Once work has run for a second: one line rewritten on a terminal, or an occasional line in a log."""
    on_terminal = sys.stderr.isatty()
    began = monotonic()
    due, width = began + _QUIET_SECONDS, 0
    try:
        for done, item in enumerate(items):
            if (now := monotonic()) >= due:
                count = f"{done:,} of {total:,}" if total else f"{done:,}"
                line = f"{description}: {count}, {now - began:.0f} s"
                width = max(width, len(line))
                print(line.ljust(width), end="\r" if on_terminal else "\n", file=sys.stderr, flush=True)
                due = now + (0.2 if on_terminal else _SECONDS_BETWEEN_LOG_LINES)
            yield item
    finally:
        if on_terminal and width:
            print(" " * width, end="\r", file=sys.stderr, flush=True)
