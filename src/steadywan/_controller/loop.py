"""The loop: measure, decide, roll out; and reroute or repair whenever that cannot wait."""

import asyncio
import logging
from contextlib import suppress
from functools import partial
from math import inf
from time import monotonic

import numpy as np

from steadywan._controller.fleet import Fleet
from steadywan._controller.hold_down import HoldDown
from steadywan._controller.metrics import Metrics
from steadywan._controller.options import DEFAULT_INTERVAL, ControlOptions
from steadywan._controller.planner import Overview, Planner, Update
from steadywan._controller.worker import Worker
from steadywan._devices.openflow.dial import tls_for
from steadywan._devices.openflow.session import Session
from steadywan._model.arrays import Floats

log = logging.getLogger("steadywan")

_SECONDS_FOR_FIRST_CONTACT = 1.0
_CANNOT_OBSERVE = (
    "Demand cannot be measured at %s: it is counted by steadywan's ingress rules, which are missing there, "
    "and --observe installs none, since they would take over the forwarding. To see plans before that, "
    "give a matrix from your own monitoring to: steadywan step STATE MATRIX --dry-run"
)


class Controller:
    def __init__(
        self, planner: Worker[Planner], overview: Overview, options: ControlOptions, metrics: Metrics
    ) -> None:
        self.metrics = metrics
        self.started = asyncio.Event()
        self.rerouted = asyncio.Event()  # a plan that avoids the links that are down is in force
        self.recording = asyncio.Lock()  # held from sending a phase until the state knows of it
        self.interval = options.interval or overview.slot_seconds or DEFAULT_INTERVAL
        self._planner, self._overview, self._options = planner, overview, options
        self._tls = tls_for(overview.inventory, options.ca, options.certificate, options.key)
        self._wake = asyncio.Event()
        switches = overview.inventory.switches
        sessions = [Session(name, switch, self._switch_changed) for name, switch in switches.items()]
        self._fleet = Fleet(sessions, planner, metrics)
        self._links = HoldDown(options.hold_down)
        self._planned_down = overview.down
        self._replan = not overview.finished
        self._awaited: frozenset[str] = frozenset()  # the switches that the latest plan had to do without
        self._measured: Floats | None = None
        self._uncounted: list[str] = []  # the switches that an observer has found without our rules
        self._at_port: dict[tuple[str, int], list[int]] = {}
        network = overview.network
        for (source, target), link in network.link_index.items():
            ends = network.nodes[source], network.nodes[target]
            for here, there in (ends, ends[::-1]):
                self._at_port.setdefault((here, switches[here].ports[there]), []).append(link)
                self._links.report(link, here, up=link not in overview.down)

    async def run(self) -> None:
        """Until cancelled."""
        sessions = self._fleet.sessions.values()
        async with asyncio.TaskGroup() as tasks:
            for each in sessions:
                on_port = partial(self._port_changed, each.name)
                tasks.create_task(each.keep_connected(self._tls, self._options.timeout, on_port))
            with suppress(TimeoutError):
                async with asyncio.timeout(_SECONDS_FOR_FIRST_CONTACT):
                    for each in sessions:
                        await each.tried.wait()
            await self._repair()
            await self._planner.call(Planner.warm_up)
            await self._repair()
            await self._measure()
            tasks.create_task(self._keep_measuring())
            verb = "Observing" if self._options.observe else "Controlling"
            log.info("%s %d switches, every %g s.", verb, len(sessions), self.interval)
            self.started.set()
            while True:
                await self._next()

    async def _next(self) -> None:
        """Do the most pressing thing, or wait for one."""
        fleet = self._fleet
        self._wake.clear()
        await self._repair()
        tidy_in = fleet.changed_at + self._options.drain - monotonic()
        if not fleet.untidy or fleet.away():
            tidy_in = inf
        if self._links_changed() or self._replan or self._awaited - fleet.away():
            await self._decide(None)
        elif tidy_in <= 0:
            async with self.recording:
                await fleet.tidy()
                await self._finish()
        elif self._measured is not None and tidy_in == inf:
            measured, self._measured = self._measured, None
            await self._decide(measured)
        else:
            await self._sleep(tidy_in)

    async def _decide(self, measured: Floats | None) -> None:
        fleet, down, network = self._fleet, self._links.down(), self._overview.network
        for verb, links in (("Down", down - self._planned_down), ("Back up", self._planned_down - down)):
            if links:
                log.warning("%s: %s.", verb, ", ".join(repr(network.link_name(e)) for e in sorted(links)))
        self._planned_down, self._replan = down, False
        fleet.hurry.clear()
        away = frozenset() if self._options.observe else fleet.away()
        reads = {name: session.reads for name, session in fleet.sessions.items()}
        update = await self._planner.call(Planner.plan, measured, self.interval, down, away)
        self._awaited = away if update.held_back else frozenset()
        self._publish(update)
        if update.text is not None:
            print(update.text, flush=True)
        elif len(update.phases) > 1:
            await self._roll_out(
                update, {fleet.sessions[name]: reads[name] for name in update.relies_on - away}
            )
        else:
            await self._finish()
        if down and not self._replan:
            self.rerouted.set()

    async def _roll_out(self, update: Update, relied_on: dict[Session, int]) -> None:
        fleet, counted = self._fleet, False
        for index, phase in enumerate(update.phases):
            # A switch answers before its datapath has changed, so each phase is given time to take hold.
            going = await self._pause(0 if update.urgent or not index else self._options.drain, relied_on)
            if going:
                async with self.recording:
                    failed = await fleet.apply(phase) if phase else set()
                    if update.urgent and not index and not failed:
                        continue  # the disk is not waited for: the stage's record covers these tunnels
                    done = fleet.sessions.keys() - failed if failed else None
                    moved = await self._planner.call(Planner.record, index, done)
                self.metrics.add("traffic_moved_mbps_total", moved)
                if index and not counted and len(failed) < len(phase):
                    self.metrics.add("updates_total")
                    counted = True
                going = not failed
            if not going:
                where = f"stage {index}" if index else "its new tunnels"
                log.warning("Plan %d stopped at %s; the rest is planned again.", update.number, where)
                self._replan = True
                return
        log.info("Plan %d is in force.", update.number)

    async def _pause(self, seconds: float, relied_on: dict[Session, int]) -> bool:
        """Wait until the last change is this old. False as soon as the plan has been overtaken.

        A switch that has been read again since the plan was made may have lost the plan's new tunnels.
        """
        fleet = self._fleet
        while not fleet.hurry.is_set() and all(
            s.ready and s.reads == reads for s, reads in relied_on.items()
        ):
            if (left := fleet.changed_at + seconds - monotonic()) <= 0:
                return True
            await self._sleep(left)
            self._wake.clear()
            await self._repair()
        return False

    async def _repair(self) -> None:
        """Reconcile the switches that need it, unless a reroute comes first."""
        pressed = self.started.is_set() and self._links.down() - self._planned_down
        if self._fleet.behind() and not (self._options.observe or pressed):
            await self._fleet.reconcile()

    async def _finish(self) -> None:
        if not self._fleet.untidy:
            await self._planner.call(Planner.finish)

    async def _keep_measuring(self) -> None:
        sessions, due = self._fleet.sessions.values(), monotonic()
        while True:
            due = max(due + self.interval, monotonic() + self.interval / 2)
            await asyncio.sleep(due - monotonic())
            measured = await self._measure()
            missing = int(np.isnan(measured).sum())
            self.metrics.set("unmeasured_flows", missing)
            if missing == len(measured):
                log.warning("No flow could be measured, so nothing is decided.")
            else:
                self._measured = measured
            for each in sessions:
                each.refused = False
            self._wake.set()

    async def _measure(self) -> Floats:
        """Each flow's Mbit/s since this was last called, or NaN."""
        sessions, counters = self._fleet.sessions.values(), self._overview.counters
        measured = np.full(self._overview.flow_count, np.nan)
        for rates in await asyncio.gather(*(s.measure(counters[s.name]) for s in sessions if s.connected)):
            measured[list(rates)] = list(rates.values())
        uncounted = [each.name for each in sessions if each.lacks_counters and self._options.observe]
        if uncounted and uncounted != self._uncounted:
            log.warning(_CANNOT_OBSERVE, ", ".join(map(repr, uncounted)))
        self._uncounted = uncounted
        return measured

    async def _sleep(self, seconds: float) -> None:
        seconds = min(seconds, self._links.seconds_to_release())
        with suppress(TimeoutError):
            async with asyncio.timeout(None if seconds == inf else seconds):
                await self._wake.wait()

    def _links_changed(self) -> bool:
        return self._links.down() != self._planned_down

    def _port_changed(self, name: str, port: int, up: bool) -> None:
        for link in self._at_port.get((name, port), ()):
            self._links.report(link, name, up)
        if self._links.down() - self._planned_down and not self._fleet.hurry.is_set():
            self._fleet.hurry.set()
            for session in self._fleet.sessions.values():
                session.refused = False
        self._wake.set()

    def _switch_changed(self) -> None:
        self.metrics.set("switch_connected", {n: each.connected for n, each in self._fleet.sessions.items()})
        self._wake.set()

    def _publish(self, update: Update) -> None:
        note = f"; it does without {', '.join(map(repr, sorted(self._awaited)))}" if self._awaited else ""
        log.info("Plan %d: %s%s.", update.number, update.summary, note)
        network, metrics = self._overview.network, self.metrics
        metrics.add("decisions_total")
        metrics.set("solve_seconds", update.solve_seconds)
        metrics.set("gap", update.gap)
        links = range(network.link_count)
        metrics.set("link_up", {network.link_name(link): link not in self._planned_down for link in links})
        if update.utilization is not None:
            metrics.set("link_utilization", update.utilization)
