"""The arrays that a shortest-path search reads and writes."""

from typing import NamedTuple

import numpy as np

from steadywan._model.arrays import Ints, starts

FAR = 1 << 62
# All lengths together stay below this, which leaves room to add a few of them up.
LENGTH_BUDGET = 1 << 59


class Arcs(NamedTuple):
    """Arcs `first[v]:first[v + 1]` leave node `v`."""

    first: Ints
    tail: Ints
    head: Ints

    @classmethod
    def between(cls, tail: Ints, head: Ints, node_count: int) -> tuple["Arcs", Ints]:
        """The arcs, and the place that each had in `tail` and `head`."""
        order = np.lexsort((head, tail))
        return cls(starts(np.bincount(tail, minlength=node_count)), tail[order], head[order]), order


class Scratch(NamedTuple):
    """What one search writes to."""

    distance: Ints
    via: Ints  # the arc by which each node was reached
    keys: Ints  # the heap
    items: Ints

    @classmethod
    def of(cls, arcs: Arcs) -> "Scratch":
        nodes, heap = len(arcs.first) - 1, len(arcs.head) + 2
        return cls(np.full(nodes, FAR, np.int64), *(np.empty(size, np.int64) for size in (nodes, heap, heap)))


class Found(NamedTuple):
    """Paths to one target: `per_source[i]` from source `i`; path `p` is `arcs[start[p]:start[p + 1]]`."""

    per_source: Ints
    start: Ints
    arcs: Ints
