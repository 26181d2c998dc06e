"""What a running controller answers on its socket."""

import asyncio
import os
from dataclasses import asdict
from typing import Any

import numpy as np

from steadywan._base.errors import InputError
from steadywan._controller.channel import Handlers
from steadywan._controller.loop import Controller
from steadywan._devices.live import link_subject
from steadywan._state.maintenance import Answer, Order
from steadywan._state.outcome import Outcome, some
from steadywan._state.status import Running, status_of, summary

_SECONDS_TO_WRITE = 3.0


class Commands:
    def __init__(self, controller: Controller) -> None:
        self._controller, self._books = controller, controller.books
        self._one_order = asyncio.Lock()
        self.handlers: Handlers = {
            "status": self.status,
            "order": self.order,
            "approve": self.approve,
            "believe": self.believe,
        }

    async def status(self) -> dict[str, Any]:
        controller, books = self._controller, self._books
        now = controller.now()
        worked_on = np.flatnonzero(now.orders.worked_on(books.network)).tolist()
        excused = {link_subject(books.network.link_name(link)) for link in worked_on}
        alarms = controller.reporter.alarms | {"approval": controller.approval.waiting}
        running = Running(
            pid=os.getpid(),
            held=controller.links.held(),
            lost=[name for name, connected in controller.live.fleet.connected().items() if not connected],
            alarms=[text for about, text in alarms.items() if text and about not in excused],
        )
        return await asyncio.to_thread(status_of, now, books.plan, books.measured, running)

    async def approve(self, number: int | None) -> str:
        return await self._controller.approve(number)

    async def believe(self) -> str:
        if (believe := self._controller.live.believe) is None:
            raise InputError("--database is for a state made with --device sr.")
        believe()
        return "The TE database is believed, and traffic is being rerouted."

    async def order(self, command: str, target: str | None, force: bool) -> dict[str, Any]:
        order, controller, books = Order(command, target, force), self._controller, self._books
        async with self._one_order:
            await controller.obey(order, order.applied(controller.now()))
            now, text, warnings = controller.now(), order.done, []
            if order.moves_traffic:
                moves = [plan for plan in controller.recent if plan.stages]
                text = "\n".join(
                    [*(f"Plan {plan.number}: {summary(plan)}." for plan in moves), text, *order.left(now)]
                )
                warnings += Outcome(now).troubles()
            if command == "withdraw" and (away := sorted(controller.live.fleet.away())):
                warnings.append(f"No BGP session reaches {some(away)}: their policies go once one does.")
            if unmet := order.unmet(now):
                text = f"{unmet} The controller keeps trying. See why with: steadywan status"
            if books.journal and not await books.journal.written(_SECONDS_TO_WRITE):
                warnings.append("The state cannot be written now, so a restart would forget this.")
        return asdict(Answer(text, warnings, done=not unmet))
