"""Loads while ingresses change in any order, and a search that spreads moves over stages.

A move takes some of a flow's buckets from one tunnel to another. A bucket that moves in stage s may load the
links that it joins from stage s on, and those that it leaves up to stage s.
"""

import numpy as np

from steadywan._model.arrays import Floats, Ints
from steadywan._model.jit import njit


@njit(cache=True, nogil=True)
def rises(flows: Ints, flow_start: Ints, link_start: Ints, links: Ints, change: Floats, count: int) -> Floats:
    """For each of `count` links, the sum over flows of the rise in their load, where it rises."""
    total, own = np.zeros(count), np.zeros(count)
    for flow in flows:
        for tunnel in range(flow_start[flow], flow_start[flow + 1]):
            for entry in range(link_start[tunnel], link_start[tunnel + 1]):
                own[links[entry]] += change[tunnel]
        for entry in range(link_start[flow_start[flow]], link_start[flow_start[flow + 1]]):
            total[links[entry]] += max(own[links[entry]], 0.0)
            own[links[entry]] = 0.0
    return total


@njit(cache=True, nogil=True)
def crossings(old: Ints, new: Ints, link_start: Ints, links: Ints, row: Ints, start: Ints, out: Ints) -> None:
    """Move m leaves the rows `out[start[2m]:start[2m + 1]]` and joins those up to `start[2m + 2]`."""
    mark, filled = np.zeros(len(row), np.int64), 0
    for half in range(2 * len(old)):
        own, other = (new[half // 2], old[half // 2]) if half % 2 else (old[half // 2], new[half // 2])
        for entry in range(link_start[other], link_start[other + 1]):
            mark[links[entry]] = half + 1
        for entry in range(link_start[own], link_start[own + 1]):
            if mark[links[entry]] <= half and row[links[entry]] >= 0:
                out[filled] = row[links[entry]]
                filled += 1
        start[half + 1] = filled


@njit(cache=True, nogil=True)
def add_loads(amounts: Ints, rate: Floats, start: Ints, rows: Ints, excess: Floats) -> None:
    """Add to `excess`, rows × stages, what `amounts`, moves × stages, may change at worst."""
    for move in range(len(rate)):
        moved = 0.0
        for stage in range(amounts.shape[1]):
            for entry in range(start[2 * move], start[2 * move + 1]):
                excess[rows[entry], stage] -= moved
            moved += rate[move] * amounts[move, stage]
            for entry in range(start[2 * move + 1], start[2 * move + 2]):
                excess[rows[entry], stage] += moved


@njit(cache=True, nogil=True)
def sweep(
    moves: Ints, amounts: Ints, rate: Floats, start: Ints, rows: Ints, weight: Floats, excess: Floats
) -> None:
    """Lower Σ weight · max(excess, 0)², shifting buckets from each move's dearest stage to its cheapest."""
    stages = amounts.shape[1]
    slope, pull = np.zeros((2, stages)), np.zeros(excess.shape)
    for row in range(len(excess)):
        for stage in range(stages):
            pull[row, stage] = weight[row, stage] * max(excess[row, stage], 0.0)
    for move in moves:
        for side in range(2):
            for stage in range(stages):
                slope[side, stage] = 0.0
            for entry in range(start[2 * move + side], start[2 * move + side + 1]):
                row = rows[entry]
                for stage in range(stages):
                    slope[side, stage] += pull[row, stage]
        price, highest, lowest, dearest, cheapest = 0.0, -np.inf, np.inf, 0, 0
        for stage in range(stages):
            price += slope[0, stage]
            if amounts[move, stage] > 0 and price > highest:
                highest, dearest = price, stage
            if price < lowest or (price == lowest and dearest == stage - 1):
                lowest, cheapest = price, stage
            price -= slope[1, stage]
        if highest <= lowest:
            continue
        first, last = min(dearest, cheapest), max(dearest, cheapest)
        delay = rate[move] if cheapest > dearest else -rate[move]
        size, best_size, best_change = amounts[move, dearest], 0, 0.0
        while size > 0:
            change = 0.0
            for side in range(2):
                step = size * delay * (1 - 2 * side)
                for entry in range(start[2 * move + side], start[2 * move + side + 1]):
                    for stage in range(first + 1 - side, last + 1 - side):
                        now = excess[rows[entry], stage]
                        change += weight[rows[entry], stage] * (
                            max(now + step, 0.0) ** 2 - max(now, 0.0) ** 2
                        )
            if change < best_change:
                best_size, best_change = size, change
            elif best_size:
                break
            size //= 2
        amounts[move, dearest] -= best_size
        amounts[move, cheapest] += best_size
        for side in range(2 if best_size else 0):
            for entry in range(start[2 * move + side], start[2 * move + side + 1]):
                row = rows[entry]
                for stage in range(first + 1 - side, last + 1 - side):
                    excess[row, stage] += best_size * delay * (1 - 2 * side)
                    pull[row, stage] = weight[row, stage] * max(excess[row, stage], 0.0)
