"""The fast solver of one slot. Every answer comes with a lower bound, from its link prices."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import monotonic
from typing import TypeVar

import numpy as np

from steadywan._model.arrays import Bools, Floats, Ints
from steadywan._solver import slot_kernels as kernels
from steadywan._solver.slot_program import SlotAnswer, SlotProgram

T = TypeVar("T")

# Below this many links of tunnels, starting a thread costs more than it saves.
_WORTH_TWO_THREADS = 2_000_000
P = dict(
    width=0.05, harden=1.0, margin=0.3, rounds=20, sweeps=1, damping=0.5, surveys=60, log=False, least=0.001
)
STATS = dict(surveys=0, rounds=0, visits=0)


def solve_fast(
    program: SlotProgram, gap: float, link_prices: Floats | None = None, stop_at: float = np.inf
) -> SlotAnswer:
    """Start from the installed split and last slot's prices; stop at the gap, or the time on `monotonic`."""
    search = _Search(program, link_prices)
    best, best_value, bound = search.flows.shares, np.inf, 0.0
    width = P["width"]
    for _ in range(P["surveys"]):
        value = program.tunnel_cost(search.flows.shares) + program.overload_cost(search.links.load)
        if value < best_value * (1 - 1e-12):
            best, best_value = search.flows.shares.copy(), value
        distance, near = search.survey()
        STATS["surveys"] += 1
        bound = max(bound, value - distance)
        if P["log"]:
            print(
                f"  value {value:.6g} gap {distance / value:.2e} best {1 - bound / best_value:.2e} near {len(near)} priced {search.links.priced.sum()} link {kernels.link_gap(search.flows, search.links) / value:.2e}"
            )
        if best_value - bound <= gap * best_value or monotonic() >= stop_at:
            break
        n = kernels.descend(
            search.flows,
            search.links,
            search.scratch,
            near,
            P["rounds"],
            gap * value / 2,
            P["sweeps"],
            P["damping"],
        )
        STATS["rounds"] += n
        STATS["visits"] += n * len(near)
        if n == P["rounds"]:
            width = max(width / P["harden"], P["least"])
            search.links = search.links._replace(stiffness=program.slopes[0] / width)
            kernels.set_prices(search.flows, search.links)
    prices = (search.links.price * program.weight).sum(axis=1) / program.weight.sum()
    return SlotAnswer(shares=best, value=best_value, lower_bound=min(bound, best_value), link_prices=prices)


class _Search:
    def __init__(self, program: SlotProgram, link_prices: Floats | None) -> None:
        topology, tunnels = program.topology, program.topology.tunnels
        self._threaded = len(tunnels.links) > _WORTH_TWO_THREADS
        self._link_count = tunnels.network.link_count
        self.flows = kernels.Flows(
            tunnels.flow_start,
            tunnels.link_start,
            tunnels.links,
            topology.live,
            program.routing,
            program.update,
            program.installed.copy(),
            program.demand,
            program.weight,
            program.start.copy(),
        )
        load = sum(self._in_halves(self._loads, tunnels.flow_count), np.zeros(()))
        multiplier = np.zeros_like(load)
        if link_prices is not None:
            multiplier += link_prices[:, None] * (topology.capacity[:, None] > 0)
        self.links = kernels.Links(
            np.divide(1, topology.capacity, out=np.zeros(len(load)), where=topology.capacity > 0),
            load,
            multiplier,
            np.zeros_like(load),
            np.zeros(len(load), np.int8),
            program.knees,
            program.slopes,
            float(program.slopes[0] / P["width"]),
        )
        kernels.set_prices(self.flows, self.links)
        free = tunnels.flow_sum(topology.live.astype(np.float64)) > 1
        self._free = np.flatnonzero(free & ~program.pinned)
        self._most_tunnels = int(np.diff(tunnels.flow_start).max(initial=0))
        self.scratch = self._new_scratch()

    def survey(self) -> tuple[float, Ints]:
        """The duality gap at the present prices, and the flows worth sweeping, largest first."""
        near: Bools = np.empty(len(self._free), np.bool_)

        def part(first: int, last: int) -> float:
            chosen = self._free[first:last]
            return kernels.survey(
                self.flows, self.links, self._new_scratch(), chosen, P["margin"], near[first:last]
            )

        gap = sum(self._in_halves(part, len(near))) + kernels.link_gap(self.flows, self.links)
        chosen = self._free[near]
        return gap, chosen[np.argsort(-self.flows.demand[chosen, 0], kind="stable")]

    def _loads(self, first: int, last: int) -> Floats:
        load = np.zeros((self._link_count, len(self.flows.weight)))
        kernels.add_loads(self.flows, first, last, load)
        return load

    def _new_scratch(self) -> kernels.Scratch:
        return kernels.Scratch(
            np.zeros(self._most_tunnels),
            np.zeros(2 * self._link_count + 1, np.int32),
            np.zeros(self._link_count),
            np.zeros(len(self.flows.weight)),
        )

    def _in_halves(self, work: Callable[[int, int], T], count: int) -> list[T]:
        if not self._threaded:
            return [work(0, count)]
        with ThreadPoolExecutor(1) as pool:
            other = pool.submit(work, count // 2, count)
            return [work(0, count // 2), other.result()]
