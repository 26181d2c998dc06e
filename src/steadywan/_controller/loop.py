"""The loop: reroute, repair, obey, and only then optimise. It waits for neither the disk nor the solver."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Hashable
from contextlib import suppress
from functools import partial
from math import inf
from time import monotonic

from steadywan._base.errors import InputError
from steadywan._controller.approval import Approval
from steadywan._controller.books import Books
from steadywan._controller.connect import connect
from steadywan._controller.detour import detoured, last_resorts
from steadywan._controller.hold_down import HoldDown
from steadywan._controller.measuring import measurements
from steadywan._controller.metrics import Metrics
from steadywan._controller.options import DEFAULT_INTERVAL, ControlOptions
from steadywan._controller.planner import Request, Update, solve, steers_nothing
from steadywan._controller.reporter import Reporter
from steadywan._controller.rollout import Rollouts
from steadywan._controller.starting import obey_flags
from steadywan._controller.worker import Worker
from steadywan._devices.device import Device
from steadywan._devices.live import Hooks
from steadywan._model.arrays import Floats
from steadywan._state.deciding import without_deciding
from steadywan._state.maintenance import Order, handed_back
from steadywan._state.orders import Orders
from steadywan._state.plan import Plan
from steadywan._state.status import summary

log = logging.getLogger("steadywan")

_SECONDS_FOR_FIRST_CONTACT = 1.0
_SECONDS_FOR_FIRST_CHECK = 4.0


class Controller:
    def __init__(self, books: Books, solver: Worker, options: ControlOptions, metrics: Metrics) -> None:
        self.books, self.options, self.metrics = books, options, metrics
        self.reporter = Reporter(books.network, metrics, books.stored_down)
        self.started = asyncio.Event()
        self.rerouted = asyncio.Event()  # the solver's plan that avoids the links that are down is in force
        self.interval = options.interval or books.plan.setup.slot_seconds or DEFAULT_INTERVAL
        self.recent: deque[Plan] = deque(maxlen=3)  # since the last order
        device = books.plan.setup.device
        self.drain = options.drain_or(device.settle_seconds)
        self.nodes = f"{len(books.network.nodes)} {device.nodes_noun}"
        self.approval = Approval(books)
        self._solver = solver
        self._wake = asyncio.Event()
        hooks = Hooks(
            needed=books.needed,
            changed=self._switch_changed,
            failed=partial(metrics.add, "rollout_errors_total"),
            alarm=self.reporter.alarm,
            learned=self._learned,
        )
        self.live = connect(books.plan.setup, options, hooks)
        self._fleet = self.live.fleet
        self.rollouts = Rollouts(books, self._fleet, metrics, self.drain)
        self.links = HoldDown(options.hold_down)
        self._down = books.stored_down  # as the plans know it
        self._faced: Hashable = None  # the faults that `_reroute` has last looked at
        self._replan = bool(self.now().on_drained().any()) or not books.finished
        summary(self.now())  # with that, the two kernels that a reroute needs are loaded
        self._awaited: frozenset[str] = frozenset()  # the switches that the latest plan had to do without
        self._measured: Floats | None = None
        self._solving: tuple[Request, dict[str, int], asyncio.Task[Update]] | None = None
        self._order: tuple[Order, Orders] | None = None
        self._obeyed = asyncio.Event()
        for link in range(books.network.link_count):
            for witness in self.live.links.witnesses(link):
                self.links.report(link, witness, up=link not in self._down)

    def now(self) -> Plan:
        return self.books.now(self.links.down())

    async def obey(self, order: Order, orders: Orders) -> None:
        """Return once the traffic that these orders move has moved, as far as it can."""
        self._order = order, orders
        self._obeyed.clear()
        self.recent.clear()
        self._wake.set()
        await self._obeyed.wait()
        if order.moves_traffic and not orders.withdrawn:
            await asyncio.sleep(self._fleet.changed_at + self.drain - monotonic())

    async def approve(self, number: int | None) -> str:
        """Return once the plan that waits has been rolled out, or has stopped."""
        outcome = self.approval.grant(number)
        self._wake.set()
        return await outcome

    async def run(self, warmed_up: Awaitable[object]) -> None:
        """Until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self.live.links.watch(self._link_reported))
            tasks.create_task(self._fleet.keep_connected())
            with suppress(TimeoutError):
                await asyncio.wait_for(self._fleet.tried(), _SECONDS_FOR_FIRST_CONTACT)
            await obey_flags(self.books, self._solver, self.options, self.links.down())
            self._replan |= steers_nothing(self.books.past())
            if not self.options.observe:
                await self._take_charge()
            tasks.create_task(self._keep_measuring(warmed_up))
            try:
                while True:
                    await self._next()
            finally:
                if self._solving:
                    self._solving[2].cancel()

    async def _take_charge(self) -> None:
        """The state may not know of a failure, and the switches must not be brought back to a dead link."""
        lost = frozenset(name for name, connected in self._fleet.connected().items() if not connected)
        if update := await self._detour(lost):
            self._commit(update)
            self.books.record(1)
        if self._fleet.needs_repair():
            await self._fleet.reconcile()
        if update and self._fleet.away() <= lost:
            log.info("Plan %d is in force.", self.books.plan.number)
        self._faced = None

    async def _next(self) -> None:
        """Do the most pressing thing, or wait for one."""
        fleet = self._fleet
        self._wake.clear()
        tidy_in = fleet.changed_at + self.drain - monotonic()
        if not fleet.untidy or fleet.away():
            tidy_in = inf
        if self._faults() != self._faced:
            await self._reroute()
        elif fleet.needs_repair() and not self.options.observe:
            await fleet.reconcile()
        elif self._order:
            await self._take_order(*self._order)
        elif self.approval.granted:
            with self.approval.taken() as update:
                if update:
                    await self._roll_out(update, fleet.generations(), self._away())
        elif self._solving and self._solving[2].done():
            await self._take_solution(*self._solving)
        elif not self._solving and (self._replan or self._awaited - fleet.away()):
            self._start_solving(None)
        elif tidy_in <= 0:
            await self.rollouts.tidy()
        elif not self._solving and self._measured is not None and tidy_in == inf:
            measured, self._measured = self._measured, None
            self._start_solving(measured)
        else:
            await self._sleep(tidy_in)

    def _away(self) -> frozenset[str]:
        return frozenset() if self.options.observe else self._fleet.away()

    def _faults(self) -> Hashable:
        return self.links.down(), self.links.held(), self._away(), self.books.plan.orders

    async def _reroute(self) -> None:
        generations, away = self._fleet.generations(), self._away()
        if update := await self._detour(away):
            self._commit(update)
            await self._roll_out(update, generations, away)
        # Only now, so that the flows that can do without these links have left them.
        elif needed := last_resorts(self.now(), self.links.held()):
            for link in sorted(needed):
                log.warning(
                    "Using %r now, since a flow has no other path.", self.books.network.link_name(link)
                )
                self.links.release(link)
        elif self._faults() == self._faced:
            self.reporter.paths(self.now())

    async def _detour(self, away: frozenset[str]) -> Update | None:
        """Take in what the links have done, and plan for the traffic that is being lost."""
        self._faced, down = self._faults(), self.links.down()
        self._fleet.hurry.clear()
        self.reporter.links(down)
        self._replan, self._down = self._replan or down != self._down, down
        now, latest = self.books.now(down), self.books.plan
        plan = None if self.options.observe else await asyncio.to_thread(detoured, now, away)
        resized = bool(((now.capacity != latest.capacity) & (now.capacity * latest.capacity > 0)).any())
        if plan is None and now.setup is latest.setup and not resized:
            return None
        self._replan, plan = True, plan or now
        return await asyncio.to_thread(
            Update.of, without_deciding(plan, self.books.past()), urgent=True, observe=self.options.observe
        )

    async def _take_order(self, order: Order, orders: Orders) -> None:
        """It is stored at once. The solver then moves the traffic."""
        books, self._order = self.books, None
        if orders != books.plan.orders:
            plan = books.plan.successor(order.command, books.installed, orders=orders)
            if orders.withdrawn:
                books.adopt(without_deciding(await asyncio.to_thread(handed_back, plan), books.past()))
                await self._fleet.reconcile()
            else:
                books.commit(without_deciding(plan, books.past()))
            log.info("Plan %d: by order. %s", plan.number, order.done)
            self.rollouts.finish()
            self._replan |= steers_nothing(books.past())
        if order.moves_traffic and not orders.withdrawn:
            self._replan = True
        else:
            self._obeyed.set()

    def _start_solving(self, measured: Floats | None) -> None:
        request = Request(
            past=self.books.past(),
            measured=measured,
            seconds=self.interval,
            capacity=self.books.capacity(self._down),
            away=self._away(),
            observe=self.options.observe,
            approve=self.options.approve,
        )
        task = asyncio.create_task(self._solver.call(solve, request))
        task.add_done_callback(lambda _: self._wake.set())
        self._solving = request, self._fleet.generations(), task
        self._replan, self._awaited = False, frozenset()

    async def _take_solution(
        self, request: Request, generations: dict[str, int], task: asyncio.Task[Update]
    ) -> None:
        self._solving = None
        if error := task.exception():
            reason = error if isinstance(error, InputError | ChildProcessError) else repr(error)
            self.reporter.alarm("solver", f"No plan could be made, so traffic is only rerouted. {reason}")
        elif not self.books.stand_as(request.past) or request.capacity[list(self._down)].any():
            # It has been overtaken. Its measurement is still news.
            self._measured = request.measured if self._measured is None else self._measured
            self._replan |= request.measured is None
            return
        else:
            self.reporter.alarm("solver", None)
            update = task.result()
            self._awaited = request.away if update.held_back else frozenset()
            self._commit(update, self._awaited)
            if update.waits:
                self.approval.ask(update)
            else:
                await self._roll_out(update, generations, request.away)
        if not (self._replan or self._order):
            self._obeyed.set()
            if self._down:
                self.rerouted.set()

    def _commit(self, update: Update, without: frozenset[str] = frozenset()) -> None:
        self.books.commit(update.decision)
        self.recent.append(self.books.plan)
        self.reporter.plan(update, without)

    async def _roll_out(self, update: Update, generations: dict[str, int], away: frozenset[str]) -> None:
        relied_on = {name: generations[name] for name in update.relies_on - away}
        if not await self.rollouts.run(update, partial(self._pause, relied_on, update.urgent)):
            self._replan = True
        self._faced = None  # what is left without a path is told once the faults have been faced afresh

    async def _pause(self, relied_on: dict[str, int], urgent: bool, seconds: float) -> bool:
        """Wait until the last change is this old. False as soon as the plan has been overtaken.

        A switch that has been read again since the plan was made may have lost the plan's new tunnels.
        """
        fleet = self._fleet
        while (
            not fleet.hurry.is_set()
            and (urgent or not self._order)
            and fleet.away().isdisjoint(relied_on)
            and relied_on.items() <= fleet.generations().items()
        ):
            if (left := fleet.changed_at + seconds - monotonic()) <= 0:
                return True
            if fleet.needs_repair():
                await fleet.reconcile()
            else:
                await self._sleep(left)
                self._wake.clear()
        return False

    async def _keep_measuring(self, warmed_up: Awaitable[object]) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self.live.links.checked(), _SECONDS_FOR_FIRST_CHECK)
        await warmed_up
        await self.live.demand.measure()
        verb = "Observing" if self.options.observe else "Controlling"
        log.info("%s %s, every %g s.", verb, self.nodes, self.interval)
        self.started.set()
        async for measured in measurements(self.live.demand, self.interval, self.metrics):
            self._measured = self._measured if measured is None else measured
            self._fleet.try_again()
            self._wake.set()

    async def _sleep(self, seconds: float) -> None:
        seconds = min(seconds, self.links.seconds_to_release())
        with suppress(TimeoutError):
            async with asyncio.timeout(None if seconds == inf else seconds):
                await self._wake.wait()

    def _link_reported(self, link: int, witness: Hashable, up: bool | None) -> None:
        held = self.links.held()
        self.links.report(link, witness, up)
        may_help = self.reporter.stranded and self.links.held() - held
        if (self.links.down() - self._down or may_help) and not self._fleet.hurry.is_set():
            self._hurry()
        self._wake.set()

    def _learned(self, device: Device, capacity: Floats) -> None:
        self.books.learn(device, capacity)
        self._hurry()

    def _hurry(self) -> None:
        self._fleet.hurry.set()
        self._fleet.try_again()
        self._faced = None
        self._wake.set()

    def _switch_changed(self) -> None:
        self.metrics.set("switch_connected", dict(self._fleet.connected()))
        self._wake.set()
