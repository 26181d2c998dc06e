"""What a controller's flags change in the state, before the network is given anything."""

import asyncio
from collections.abc import Collection
from dataclasses import replace

from steadywan._controller.books import Books
from steadywan._controller.options import ControlOptions
from steadywan._controller.planner import Request, solve
from steadywan._controller.worker import Worker
from steadywan._state.deciding import without_deciding
from steadywan._state.maintenance import handed_back

_SECONDS_TO_WRITE = 30.0


async def obey_flags(books: Books, solver: Worker, options: ControlOptions, down: Collection[int]) -> None:
    """--only-detours holds at once, unless plans need approval; --all-flows from the next decision on."""
    now, wanted = books.now(down), options.only_detours
    if wanted not in (None, now.orders.only_detours):
        plan = replace(now, orders=replace(now.orders, only_detours=bool(wanted)))
        books.adopt(without_deciding(plan, books.past()))
        if wanted and not options.approve:
            request = Request(
                past=books.past(), measured=None, seconds=0, capacity=now.capacity, away=frozenset()
            )
            books.adopt((await solver.call(solve, request)).decision)
    if now.orders.unannounced and not options.observe:
        now = books.now(down)
        plan = replace(now, orders=replace(now.orders, unannounced=False))
        if options.approve:
            # The routers hold nothing yet, so the first policies too move traffic, and must wait.
            plan = await asyncio.to_thread(handed_back, plan)
        books.adopt(without_deciding(plan, books.past()))
        if books.journal:
            # Or a restart after a kill would take what the routers hold by then for unapproved.
            await books.journal.written(_SECONDS_TO_WRITE)
