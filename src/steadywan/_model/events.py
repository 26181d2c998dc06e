"""Changes of capacity over time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from steadywan._model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Events:
    """From `slot[i]` on, link `link[i]` has `capacity[i]`; 0 is down. Within a slot the later row wins."""

    slot: Ints
    link: Ints
    capacity: Floats
    notes: tuple[str, ...] = ()

    @classmethod
    def none(cls) -> "Events":
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))

    def timeline(self, base: Floats, start: int, stop: int) -> Iterator[tuple[int, Floats]]:
        """The capacities at `start`, and at each later slot before `stop` that has an event."""
        capacity, current = base.copy(), start
        for row in np.argsort(self.slot, kind="stable"):
            slot = int(self.slot[row])
            if slot >= stop:
                break
            if slot > current:
                yield current, capacity.copy()
                current = slot
            capacity[self.link[row]] = self.capacity[row]
        yield current, capacity
