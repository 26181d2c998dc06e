"""The results of finished cells, kept so that a sweep can resume."""

import json
from contextlib import suppress
from pathlib import Path

from steadywan._base.errors import InputError
from steadywan._study.sweep.job import Result

_HEADER = {"kind": "steadywan sweep", "format": 1}


class Journal:
    """A header line, then a line of JSON for each cell. Lines are only ever added."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.results: dict[str, Result] = {}
        content = path.read_bytes() if path.exists() else b""
        header, *lines = content.split(b"\n")
        if not content:
            self._append(json.dumps(_HEADER))
        elif header.strip() != json.dumps(_HEADER).encode():
            raise InputError(
                f"{path} is not a resume file of format {_HEADER['format']}, which this steadywan reads. "
                "Delete it to start afresh, or give --out another folder."
            )
        elif not content.endswith(b"\n"):
            self._append("")
        for line in lines:
            with suppress(ValueError, KeyError, TypeError):  # a line cut short costs only its own cell
                entry = json.loads(line)
                self.results[entry["key"]] = {name: entry[name] for name in ("algorithms", "scale", "notes")}

    def add(self, key: str, result: Result) -> None:
        """Failures are not stored, so that the next run tries them again."""
        self.results[key] = result
        if "error" not in result:
            self._append(json.dumps({"key": key, **result}))

    def _append(self, line: str) -> None:
        with self._path.open("a", encoding="utf-8", newline="\n") as file:
            file.write(line + "\n")
