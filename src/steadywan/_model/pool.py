"""The links of paths, end to end. Versions of a set of tunnels share them, so a new path copies none."""

import numpy as np

from steadywan._model.arrays import Ints


class Pool:
    """What was written never changes."""

    def __init__(self, links: Ints) -> None:
        self._buffer = np.ascontiguousarray(links, np.int32)
        self.size = len(links)

    @property
    def links(self) -> Ints:
        return self._buffer[: self.size]

    def append(self, links: Ints) -> int:
        """Says where they begin."""
        begin, end = self.size, self.size + len(links)
        if end > len(self._buffer):
            larger = np.empty(2 * end, np.int32)  # takes memory only as it is written
            larger[:begin] = self.links
            self._buffer = larger
        self._buffer[begin:end] = links
        self.size = end
        return begin
