"""From paths to segments."""

import numpy as np

from steadywan._model.arrays import Bools, Ints
from steadywan._model.jit import njit


@njit(cache=True)
def segments(
    begin: Ints,
    stop: Ints,
    links: Ints,
    chosen: Ints,
    tail: Ints,
    head: Ints,
    sole_link: Ints,
    has_node_sid: Bools,
    has_adjacency: Bools,
) -> tuple[Ints, Ints]:
    """The number of segments of each chosen path, or 0 if it has no stack, and all segments in a row.

    A segment is a node, or -1 minus a link. Taking the farthest node each time gives the fewest, since the
    rest of an only shortest path is one too.
    """
    counts = np.zeros(len(chosen), np.int64)
    found, used = np.empty(4 * len(chosen) + 16, np.int32), 0
    for place, path in enumerate(chosen):
        at, end, first = begin[path], stop[path], used
        if used + end - at > len(found):
            found = np.concatenate((found, np.empty(len(found) + end - at, np.int32)))
        while at < end:
            reader, farthest, ahead = tail[links[at]], -1, at
            while ahead < end and sole_link[reader, head[links[ahead]]] == links[ahead]:
                if has_node_sid[head[links[ahead]]]:
                    farthest = ahead
                ahead += 1
            if farthest >= 0:
                found[used], at = head[links[farthest]], farthest + 1
            elif has_adjacency[links[at]]:
                found[used], at = -1 - links[at], at + 1
            else:
                used = first
                break
            used += 1
        counts[place] = used - first
    return counts, found[:used]
