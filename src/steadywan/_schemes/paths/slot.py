"""One slot's program over all paths: solve it, add the paths that its link prices favour, and solve again."""

from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from steadywan._model.arrays import Floats
from steadywan._model.tunnels import Tunnels
from steadywan._schemes.paths import kernels
from steadywan._schemes.paths.limit import within_limit
from steadywan._schemes.paths.offers import allowed_paths
from steadywan._schemes.scheme import Slot, Split
from steadywan._solver.slot.program import SlotAnswer, SlotProgram
from steadywan._solver.slot.solver import SlotSolver

_MOST_ROUNDS = 60
# Prices are rough under the fast solver: a path must save its flow this many of the solver's gaps.
_MARGIN = 5.0
# With one scenario prices often jump from link to link for some rounds before the cost falls again.
_PATIENCE = 4


@dataclass(frozen=True, eq=False)
class Solved:
    program: SlotProgram  # over the tunnels that the answer has shares for
    answer: SlotAnswer
    gap_all_paths: float | None = None  # known for one scenario


@dataclass(frozen=True, eq=False)
class PricedPaths:
    """Fills in a slot's program for paths that it does not have yet, as the scheme did for those it has."""

    slot: Slot
    solver: SlotSolver
    demand: Floats  # what routing and update are priced for
    update_share: float  # of the update price, that the program charges

    def split(self, solved: Solved) -> Floats | Split:
        shares = solved.answer.shares
        return Split(solved.program.overlay.tunnels, shares) if self.slot.options.rules.grows else shares

    def solve(
        self, program: SlotProgram, stop_at: float = np.inf, answer: SlotAnswer | None = None
    ) -> Solved:
        """An `answer` over the program's own tunnels spares the first solve."""
        slot, grows = self.slot, self.slot.options.rules.grows
        answer = answer or self.solver.solve(program, stop_at)
        unhedged = len(program.weight) == 1 and slot.costs.alpha is None and slot.costs.beta is None
        if not (grows or unhedged) or not len(slot.tunnels):
            return Solved(program, answer)
        gap = self.solver.wanted_gap(slot.tunnels)
        first = best = latest = Solved(program, answer)
        bound, stalled = 0.0, 0
        for _ in range(_MOST_ROUNDS):
            new, saving, reached = self._offers(latest, _MARGIN * gap)
            bound = max(bound, reached)
            if not len(new) or saving <= gap * _routing(latest) or monotonic() >= stop_at:
                break
            grown = self._with(latest, new)
            latest = Solved(grown, self.solver.solve(grown, stop_at))
            stalled = 0 if latest.answer.value < best.answer.value * (1 - gap) else stalled + 1
            if latest.answer.value < best.answer.value * (1 - gap * (best is first)):
                best = latest
            if stalled >= (_PATIENCE if unhedged else 1) and not self.solver.is_exact(slot.tunnels):
                break
        tunnels = best.program.overlay.tunnels
        if best is not latest:
            self.solver.link_prices = best.answer.link_prices
        best = replace(best, program=replace(best.program, start=tunnels.carry(program.start, slot.tunnels)))
        best = self._limited(best, stop_at)
        if not unhedged:
            return best
        value = best.program.value(best.answer.shares)
        return replace(best, gap_all_paths=max(0.0, 1 - bound / value) if value > 0 else 0.0)

    def solve_again(self, program: SlotProgram, stop_at: float) -> Solved:
        """Over the tunnels that the program has."""
        return self._limited(Solved(program, self.solver.solve(program, stop_at)), stop_at)

    def _limited(self, solved: Solved, stop_at: float) -> Solved:
        """Solved again until no flow uses more tunnels than it may."""
        rules = self.slot.options.rules
        while rules.grows:
            program, shares = solved.program, solved.answer.shares
            overlay = within_limit(program.overlay, shares, rules.most_in_use)
            if overlay is program.overlay:
                break
            program = replace(program, overlay=overlay, start=overlay.repaired(program.start, -shares))
            start = np.where(program.pinned[overlay.tunnels.flow], program.start, overlay.normalised(shares))
            solved = Solved(program, self.solver.solve(replace(program, start=start), stop_at))
        return solved

    def _offers(self, solved: Solved, margin: float) -> tuple[Tunnels, float, float]:
        """The paths that pay, what they save at present prices, and a bound on the cost over all paths."""
        program, options, costs = solved.program, self.slot.options, self.slot.costs
        overlay, tunnels, demand = program.overlay, program.overlay.tunnels, self.demand
        congestion = np.clip(solved.answer.link_prices, 0, program.slopes.sum())
        per_hop = self.update_share * costs.update_weight
        by_traffic = costs.update_cost != "rules"
        price = costs.link_lengths(tunnels.network) + congestion + per_hop * by_traffic
        cheapest = options.search.under(price)
        joined = np.isfinite(cheapest.cost) & overlay.served
        entry = np.where(joined, demand * np.where(joined, cheapest.cost, 0), np.inf)
        if not by_traffic:
            entry += per_hop * np.where(joined, options.fewest_hops, 0)
        least, saved = np.zeros((2, tunnels.flow_count))
        held = kernels.Held(
            tunnels.flow_start,
            *tunnels.spans,
            overlay.live,
            program.routing,
            program.update,
            np.array(program.installed),
            solved.answer.shares,
        )
        kernels.savings(held, np.array(demand), congestion, entry, margin, least, saved)
        bound = float(least.sum()) - program.capacity_worth(congestion)

        wanted = (saved > 0) & ~program.pinned & options.rules.grows
        room = self.slot.room - np.count_nonzero(tunnels.key >= self.slot.tunnels.key_count)
        if np.count_nonzero(wanted) > room:
            wanted[np.argsort(-saved * wanted, kind="stable")[max(int(room), 0) :]] = False
        if not wanted.any():
            return options.search.flows, 0.0, bound
        dearest = cheapest.cost + np.divide(saved, demand, out=np.zeros_like(saved), where=wanted)
        new = allowed_paths(options, cheapest, price, wanted, dearest)
        new = new.only(tunnels.find(new) < 0)
        return new, float(saved[new.flow].sum()), bound

    def _with(self, solved: Solved, new: Tunnels) -> SlotProgram:
        """The program with more tunnels, starting from its answer."""
        program, costs = solved.program, self.slot.costs
        old = program.overlay.tunnels
        tunnels, places = old.joined(new), old.flow_start[new.flow + 1]
        return replace(
            program,
            overlay=program.overlay.over(tunnels, others_live=True),
            routing=np.insert(program.routing, places, costs.routing_price(new, self.demand)),
            update=np.insert(
                program.update, places, costs.update_price(new, self.demand) * self.update_share
            ),
            installed=np.insert(program.installed, places, 0),
            start=np.insert(solved.answer.shares, places, 0),
        )


def _routing(solved: Solved) -> float:
    return float((solved.program.routing * solved.answer.shares).sum())
