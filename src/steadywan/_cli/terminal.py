"""Results to stdout; progress and warnings to stderr."""

import codecs
import io
import json
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from time import monotonic
from typing import Any

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LOG_LINES = 10.0
_SPELLINGS = {"λ": "lambda", "γ": "gamma", "ε": "epsilon", "α": "alpha", "τ": "tau", "×": "x", "−": "-"}


def spell_what_cannot_be_encoded() -> None:
    """On a terminal that is not UTF-8, write λ as lambda and É as E, instead of failing."""
    codecs.register_error("steadywan", _spelt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="steadywan")


def _spelt(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    plain = _SPELLINGS.get(letter) or unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return plain or ascii(letter)[1:-1], error.start + 1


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
