"""The controller's state and its decisions, which live in a process of their own."""

from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from time import perf_counter

import numpy as np

from steadywan._base.numbers import counted, percent, rate
from steadywan._controller.unreachable import entering, visiting, without_changing
from steadywan._controller.warm_up import rehearse
from steadywan._devices.device import Device, Payloads
from steadywan._model.arrays import Floats
from steadywan._model.network import Network, utilization
from steadywan._model.overlay import Overlay
from steadywan._state.deciding import Decision, Past, decide
from steadywan._state.explain import Explanation, explain
from steadywan._state.plan import Plan
from steadywan._state.state import open_state
from steadywan._update.buckets.table import Installed


@dataclass(frozen=True)
class Overview:
    network: Network
    device: Device
    flow_count: int
    slot_seconds: float | None
    down: frozenset[int]
    finished: bool
    counters: Payloads


@dataclass(frozen=True)
class Update:
    """A plan, ready to send. `phases` has the new tunnels, and then the groups of each stage."""

    number: int
    phases: Sequence[Payloads]
    relies_on: frozenset[str]  # the switches that are to carry more traffic
    urgent: bool  # traffic is being sent to a link that is down
    held_back: bool  # it would have done more, had no switch been away
    summary: str
    text: str | None  # the whole plan, when only observing
    utilization: dict[str, float] | None
    solve_seconds: float
    gap: float | None


class Planner:
    def __init__(self, path: Path, observe: bool) -> None:
        self._open = ExitStack()
        self._state = state = self._open.enter_context(open_state(path, read_only=observe, wait=3))
        self._observe = observe
        self._observed: Past | None = None  # what an observer has learned, which is not stored
        # A capacity that was lowered by an event stays so. Whether a link is down, its ports will tell.
        self._capacity = np.where(state.capacity > 0, state.capacity, state.network.capacity)

    def close(self) -> None:
        self._open.close()

    def overview(self) -> Overview:
        state = self._state
        down = frozenset(np.flatnonzero(state.capacity < self._capacity).tolist())
        device, tunnels, seconds = state.setup.device, state.tunnels, state.setup.slot_seconds
        counters = device.counters(tunnels)
        return Overview(state.network, device, tunnels.flow_count, seconds, down, state.finished, counters)

    def warm_up(self) -> None:
        rehearse(self._state, self._capacity)

    def plan(
        self, measured: Floats | None, seconds: float, down: Collection[int], away: Collection[str]
    ) -> Update:
        """Plan the next slot or, with nothing measured, this one again. It is stored as not begun."""
        began, state = perf_counter(), self._state
        past = self._observed or state.past()
        setup, installed = past.plan.setup, state.shares
        capacity = self._capacity.copy()
        capacity[list(down)] = 0
        # Stages would keep traffic in a broken tunnel for longer, which is worse than any passing overload.
        broken = ~Overlay(state.tunnels, capacity).live & ~entering(state.tunnels, away)
        urgent = bool(installed[broken].any())
        stages = 1 if urgent else setup.max_stages
        if measured is None:
            nothing = np.zeros((0, state.tunnels.flow_count))
            decision = decide(past, "reroute", setup, nothing, capacity, past.plan.time, stages)
        else:
            measured = measured * setup.settings.scale
            setup = setup if setup.slot_seconds else replace(setup, slot_seconds=seconds)
            decision = decide(past, "step", setup, measured[None], capacity, None, stages)
        plan = without_changing(decision.plan, away, stages)
        solve_seconds = perf_counter() - began
        self._keep(replace(decision, plan=plan), past)
        return Update(
            number=plan.number,
            phases=[] if self._observe else plan.setup.device.payloads(plan),
            relies_on=_relied_on(plan),
            urgent=urgent,
            held_back=plan is not decision.plan,
            summary=_summary(plan),
            text=explain(plan) if self._observe else None,
            utilization=None if measured is None else _utilization(plan, measured),
            solve_seconds=solve_seconds,
            gap=plan.gap,
        )

    def record(self, phase: int, switches: Collection[str] | None) -> float:
        """Store that these switches, or all, have done a phase, and give the Mbit/s that it moved."""
        state = self._state
        before = state.shares
        state.record(phase, switches)
        return float(state.plan.demand[state.tunnels.flow] @ np.maximum(state.shares - before, 0))

    def finish(self) -> None:
        """Store that no switch holds an unused tunnel, if the latest plan is otherwise done."""
        state = self._state
        if not state.finished and np.array_equal(state.installed.table, state.plan.table):
            state.record(len(state.plan.stages) + 1)

    def needed(self, unproven: Collection[str] = ()) -> Payloads:
        """The rules of the installed splits, but those that would steer traffic to `unproven` switches."""
        state = self._state
        in_use = Installed(state.installed.table, state.installed.spare[:0])
        doubtful = state.tunnels.flow[visiting(state.tunnels, unproven) & (state.shares > 0)]
        safe = np.setdiff1d(np.arange(state.tunnels.flow_count), doubtful)
        return state.setup.device.needed(state.setup, in_use, safe)

    def _keep(self, decision: Decision, past: Past) -> None:
        if self._observe:
            self._observed = replace(past, plan=decision.plan, memory=decision.memory)
        else:
            self._state.commit(decision, applied=False)


def _relied_on(plan: Plan) -> frozenset[str]:
    network = plan.tunnels.network
    gaining = plan.tunnels.link_load(np.maximum(plan.shares - plan.shares_before, 0)) > 0
    return frozenset(
        network.nodes[node] for node in np.union1d(network.source[gaining], network.target[gaining])
    )


def _utilization(plan: Plan, measured: Floats) -> dict[str, float]:
    tunnels = plan.tunnels
    demand = np.where(np.isnan(measured), plan.demand, measured)
    shares = utilization(tunnels.link_load(demand[tunnels.flow] * plan.shares_before), plan.capacity)
    return {tunnels.network.link_name(link): share for link, share in enumerate(shares.tolist())}


def _summary(plan: Plan) -> str:
    found = Explanation(plan)
    before, after = map(percent, found.peaks)
    if not plan.stages:
        return f"no split changes, peak utilisation {after}"
    return (
        f"moves {rate(float(found.moved.sum()))} of {counted(len(found.flows), 'flow')} in "
        f"{counted(len(plan.stages), 'stage')}, peak utilisation {before} to {after}"
        + ("" if plan.congestion_free else ", with passing overload")
    )
