"""The loop: measure, decide, roll out; and reroute or repair whenever that cannot wait."""

import asyncio
import logging
from collections.abc import Hashable
from contextlib import suppress
from functools import partial
from math import inf
from time import monotonic

import numpy as np

from steadywan._controller.connect import connect
from steadywan._controller.hold_down import HoldDown
from steadywan._controller.metrics import Metrics
from steadywan._controller.options import DEFAULT_INTERVAL, ControlOptions
from steadywan._controller.planner import Overview, Planner, Update
from steadywan._controller.worker import Worker
from steadywan._devices.live import Hooks
from steadywan._model.arrays import Floats

log = logging.getLogger("steadywan")

_SECONDS_FOR_FIRST_CONTACT = 1.0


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
        self._wake = asyncio.Event()
        hooks = Hooks(
            needed=partial(planner.call, Planner.needed),
            changed=self._switch_changed,
            failed=partial(metrics.add, "rollout_errors_total"),
        )
        self._live = connect(overview, options, hooks)
        self._fleet = self._live.fleet
        self._links = HoldDown(options.hold_down)
        self._planned_down = overview.down
        self._replan = not overview.finished
        self._awaited: frozenset[str] = frozenset()  # the switches that the latest plan had to do without
        self._measured: Floats | None = None
        for link in range(overview.network.link_count):
            for witness in self._live.links.witnesses(link):
                self._links.report(link, witness, up=link not in overview.down)

    async def run(self) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._live.links.watch(self._link_reported))
            tasks.create_task(self._fleet.keep_connected())
            with suppress(TimeoutError):
                await asyncio.wait_for(self._fleet.tried(), _SECONDS_FOR_FIRST_CONTACT)
            await self._repair()
            await self._planner.call(Planner.warm_up)
            await self._repair()
            await self._live.demand.measure()
            tasks.create_task(self._keep_measuring())
            verb = "Observing" if self._options.observe else "Controlling"
            log.info("%s %d switches, every %g s.", verb, len(self._overview.network.nodes), self.interval)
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
        generations = fleet.generations()
        update = await self._planner.call(Planner.plan, measured, self.interval, down, away)
        self._awaited = away if update.held_back else frozenset()
        self._publish(update)
        if update.text is not None:
            print(update.text, flush=True)
        elif len(update.phases) > 1:
            await self._roll_out(update, {name: generations[name] for name in update.relies_on - away})
        else:
            await self._finish()
        if down and not self._replan:
            self.rerouted.set()

    async def _roll_out(self, update: Update, relied_on: dict[str, int]) -> None:
        fleet, counted = self._fleet, False
        for index, phase in enumerate(update.phases):
            # A switch answers before its datapath has changed, so each phase is given time to take hold.
            going = await self._pause(0 if update.urgent or not index else self._options.drain, relied_on)
            if going:
                async with self.recording:
                    failed = await fleet.apply(phase) if phase else set()
                    if update.urgent and not index and not failed:
                        continue  # the disk is not waited for: the stage's record covers these tunnels
                    done = set(self._overview.network.nodes) - failed if failed else None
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

    async def _pause(self, seconds: float, relied_on: dict[str, int]) -> bool:
        """Wait until the last change is this old. False as soon as the plan has been overtaken.

        A switch that has been read again since the plan was made may have lost the plan's new tunnels.
        """
        fleet = self._fleet
        while (
            not fleet.hurry.is_set()
            and fleet.away().isdisjoint(relied_on)
            and relied_on.items() <= fleet.generations().items()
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
        if self._fleet.needs_repair() and not (self._options.observe or pressed):
            await self._fleet.reconcile()

    async def _finish(self) -> None:
        if not self._fleet.untidy:
            await self._planner.call(Planner.finish)

    async def _keep_measuring(self) -> None:
        due = monotonic()
        while True:
            due = max(due + self.interval, monotonic() + self.interval / 2)
            await asyncio.sleep(due - monotonic())
            measured = await self._live.demand.measure()
            missing = int(np.isnan(measured).sum())
            self.metrics.set("unmeasured_flows", missing)
            if missing == len(measured):
                log.warning("No flow could be measured, so nothing is decided.")
            else:
                self._measured = measured
            self._fleet.try_again()
            self._wake.set()

    async def _sleep(self, seconds: float) -> None:
        seconds = min(seconds, self._links.seconds_to_release())
        with suppress(TimeoutError):
            async with asyncio.timeout(None if seconds == inf else seconds):
                await self._wake.wait()

    def _links_changed(self) -> bool:
        return self._links.down() != self._planned_down

    def _link_reported(self, link: int, witness: Hashable, up: bool) -> None:
        self._links.report(link, witness, up)
        if self._links.down() - self._planned_down and not self._fleet.hurry.is_set():
            self._fleet.hurry.set()
            self._fleet.try_again()
        self._wake.set()

    def _switch_changed(self) -> None:
        self.metrics.set("switch_connected", dict(self._fleet.connected()))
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
