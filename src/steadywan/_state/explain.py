"""A plan in words: what moves, and why."""

import numpy as np

from steadywan._base.numbers import counted, in_full, listed, percent, rate
from steadywan._model.arrays import Floats
from steadywan._model.costs import Costs
from steadywan._model.names import join_names
from steadywan._model.network import utilization
from steadywan._model.overlay import Overlay
from steadywan._state.clock import costs_after
from steadywan._state.plan import Plan

_FLOWS_SHOWN, _LINKS_SHOWN = 20, 6
_BUSY = 0.8  # of what a link may carry: above this, leaving it is the likelier reason for a move


def explain(plan: Plan) -> str:
    return Explanation(plan).text()


class Explanation:
    """All figures are those of the forecast that was planned for."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._tunnels = plan, plan.tunnels
        self._change = plan.shares - plan.shares_before
        self._overlay, setup = Overlay(plan.tunnels, plan.capacity), plan.setup
        costs = Costs.of(setup.settings, setup.prices)
        self._costs = costs_after(costs, plan.observed, plan.time, setup.slot_seconds, plan.made)
        self._loads = [plan.link_load(shares) for shares in (plan.shares_before, plan.shares)]
        self._usage = [utilization(load, plan.capacity) for load in self._loads]
        self._price = self._costs.routing_price(plan.tunnels, plan.demand)
        self.flows = np.flatnonzero(plan.tunnels.flow_sum(np.abs(self._change)))
        self.moved = plan.demand * plan.tunnels.flow_sum(np.maximum(self._change, 0))
        self.peaks = [float(usage.max(initial=0)) for usage in self._usage]

    def text(self) -> str:
        plan, tunnels = self._plan, self._tunnels
        heading = f"Plan {plan.number}{f', after {plan.time}' if plan.time else ''}: "
        if plan.earlier is None:
            basis = (
                f"from {counted(plan.observed, 'slot')} of history" if plan.observed else "on shortest paths"
            )
            used = f"{np.count_nonzero(plan.shares):,} of {counted(len(tunnels), 'tunnel')}"
            lines = [f"{heading}starts {counted(tunnels.flow_count, 'flow')} {basis}, using {used}."]
        elif not len(self.flows):
            lines = [f"{heading}no split changes."]
        else:
            moved = f"{rate(float(self.moved.sum()))} of {counted(len(self.flows), 'flow')}"
            lines = [f"{heading}moves {moved} in {counted(len(plan.stages), 'stage')}.", *self._moves()]
            lines += [self._saving(), *self._stages()]
        if plan.observed and (plan.earlier is None or not len(self.flows)):
            lines.append(f"Peak utilisation {percent(self.peaks[1])}.")
        return "\n".join([*lines, *self._troubles()])

    def _moves(self) -> list[str]:
        tunnels, lines = self._tunnels, []
        for flow in self.flows[np.argsort(-self.moved[self.flows], kind="stable")][:_FLOWS_SHOWN].tolist():
            lines.append(f"  {tunnels.flow_name(flow)}, {rate(self.moved[flow])}: {self._reason(flow)}")
            for at in range(tunnels.flow_start[flow], tunnels.flow_start[flow + 1]):
                if self._change[at]:
                    shares = (
                        f"{percent(self._plan.shares_before[at]):>6} to {percent(self._plan.shares[at]):>6}"
                    )
                    lines.append(f"    {shares} on {join_names(tunnels.path(at))}")
        if (others := len(self.flows) - _FLOWS_SHOWN) > 0:
            lines.append(f"  and {counted(others, 'smaller flow')}")
        return lines

    def _reason(self, flow: int) -> str:
        plan, tunnels, network = self._plan, self._tunnels, self._tunnels.network
        own = slice(tunnels.flow_start[flow], tunnels.flow_start[flow + 1])
        if not plan.shares_before[own].any():
            return "had no tunnel"
        change = np.zeros(network.link_count)
        for at in range(own.start, own.stop):
            change[tunnels.path_links(at)] += self._change[at]
        left = np.flatnonzero(change < -1e-12)
        if len(down := left[plan.capacity[left] == 0]):
            return f"{network.link_name(down[0])} is down"
        saved, reasons = -float(self._price[own] @ self._change[own]), []
        before, after = self._usage
        if len(relieved := left[after[left] < before[left]]):
            link = relieved[before[relieved].argmax()]
            if saved <= 0 or before[link] > _BUSY * plan.setup.settings.max_utilization:
                relief = f"from {percent(before[link])} to {percent(after[link])}"
                reasons.append(f"relieves {network.link_name(link)} {relief}")
        if saved > 0:
            reasons.append(f"saves {in_full(saved)} a slot on shorter tunnels")
        if reasons or not len(left) or not self.moved[flow]:
            return listed(reasons or ["rebalances"])
        return f"makes room on {network.link_name(left[before[left].argmax()])}"

    def _saving(self) -> str:
        plan, costs = self._plan, self._costs

        def cost(shares: Floats, load: Floats) -> float:
            return float(
                self._price @ shares + costs.overload_weight * np.maximum(load - plan.capacity, 0).sum()
            )

        before, after = map(cost, (plan.shares_before, plan.shares), self._loads)
        once = float(costs.update_price(self._tunnels, plan.demand) @ np.abs(self._change))
        balance = (
            f"saves {in_full(before - after)}" if before >= after else f"costs {in_full(after - before)} more"
        )
        forced = plan.shares_before[~self._overlay.live].any() or self._change.sum() > 0.5
        chosen = plan.setup.scheme == "steady" and not forced
        hedge = (
            " That buys a margin against forecast error."
            if chosen and after > before and plan.observed > 1
            else ""
        )
        return (
            f"Peak utilisation goes from {percent(self.peaks[0])} to {percent(self.peaks[1])}.\n"
            f"If the forecast comes true, it {balance} a slot, for an update cost of {in_full(once)}.{hedge}"
        )

    def _stages(self) -> list[str]:
        plan = self._plan
        lines = [
            f"Stage {number}: {counted(len(stage.flows), 'flow')}, "
            f"utilisation at worst {percent(stage.worst_utilization)}."
            for number, stage in enumerate(plan.stages, 1)
        ]
        if not plan.congestion_free:
            return [*lines, overload_warning(plan)]
        overloaded = any(round(stage.worst_utilization, 3) > 1 for stage in plan.stages)
        verdict = "No overload beyond that before or after the change" if overloaded else "Congestion-free"
        return [*lines, f"{verdict}, in whatever order the switches take a stage."]

    def _troubles(self) -> list[str]:
        network, lines = self._tunnels.network, []
        if len(down := np.flatnonzero((self._plan.capacity == 0) & (network.capacity > 0))):
            more = [f"{len(down) - _LINKS_SHOWN:,} more"] if len(down) > _LINKS_SHOWN else []
            lines.append(f"Down: {listed([*map(network.link_name, down[:_LINKS_SHOWN]), *more])}.")
        if len(cut := np.flatnonzero(~self._overlay.served)):
            flows = f"{counted(len(cut), 'flow')}, such as {self._tunnels.flow_name(cut[0])}"
            lines.append(f"No path is left for {flows}: {rate(self._plan.demand[cut].sum())} is dropped.")
        return lines


def overload_warning(plan: Plan) -> str:
    return (
        "Not congestion-free: no safe plan was found within --max-stages. This one has the least passing "
        f"overload found, {100 * plan.passing_overload:.3g}% of a link's capacity."
    )
