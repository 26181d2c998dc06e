"""The result that library users hold."""

from collections.abc import Iterator
from typing import Any

from steadywan._model.arrays import Floats
from steadywan._model.tunnels import Tunnels
from steadywan._replay.results import Results
from steadywan._report.summary import summarise
from steadywan._report.text import as_text


class Comparison:
    """How each scheme did. `print` it for the table."""

    def __init__(self, results: Results) -> None:
        self._results = results

    def __str__(self) -> str:
        return as_text(self._results)

    __repr__ = __str__

    def __getitem__(self, scheme: str) -> dict[str, float]:
        """One scheme's figures, as in summary.json."""
        return self.summary()["algorithms"][scheme]

    @property
    def tunnels(self) -> Tunnels:
        """Every tunnel of the run, in the order that `splits` uses."""
        return self._results.problem.tunnels

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        return summarise(self._results)

    def splits(self, scheme: str) -> Iterator[Floats]:
        """A scheme's shares, one array a scored slot."""
        return iter(self._results.outcomes[scheme].schedule)
