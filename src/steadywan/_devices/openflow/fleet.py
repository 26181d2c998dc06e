"""Changing many switches in an order that never leaves a packet without a rule."""

import asyncio
import logging
import ssl
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from time import monotonic

from steadywan._devices.device import Payloads
from steadywan._devices.live import Hooks
from steadywan._devices.openflow.connection import RefusedError, SwitchError
from steadywan._devices.openflow.inventory import Inventory
from steadywan._devices.openflow.session import Session

log = logging.getLogger("steadywan")

_GRACE_SECONDS = 1.0


class Fleet:
    """`hurry` is set while a failed link waits for its reroute."""

    def __init__(
        self,
        inventory: Inventory,
        tls: ssl.SSLContext | None,
        timeout: float,
        on_port: Callable[[str, int, bool], None],
        hooks: Hooks,
    ) -> None:
        self.sessions = {
            name: Session(name, switch, hooks.changed) for name, switch in inventory.switches.items()
        }
        self.hurry = asyncio.Event()
        self.untidy = False  # a switch may hold rules of ours that nothing needs
        self.changed_at = -float("inf")  # when traffic may last have been steered off them
        self._tls, self._timeout, self._on_port, self._hooks = tls, timeout, on_port, hooks

    async def keep_connected(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for name, session in self.sessions.items():
                tasks.create_task(
                    session.keep_connected(self._tls, self._timeout, partial(self._on_port, name))
                )

    async def tried(self) -> None:
        for session in self.sessions.values():
            await session.tried.wait()

    def connected(self) -> dict[str, bool]:
        return {name: session.connected for name, session in self.sessions.items()}

    def generations(self) -> dict[str, int]:
        return {name: session.reads for name, session in self.sessions.items()}

    def try_again(self) -> None:
        for session in self.sessions.values():
            session.refused = False

    def needs_repair(self) -> bool:
        return bool(self._behind())

    def away(self) -> frozenset[str]:
        return frozenset(name for name, session in self.sessions.items() if not session.ready)

    def _behind(self) -> list[Session]:
        return [
            each for each in self.sessions.values() if each.connected and not (each.in_step or each.refused)
        ]

    async def reconcile(self) -> None:
        """Give the connected switches what they lack of the state: tunnels everywhere, then the ingresses."""
        behind = await self._on_each({each: each.read for each in self._behind()})
        needed = await self._hooks.needed(())
        tunnels = {each: partial(each.put, [e for e in needed[each.name] if not e.steers]) for each in behind}
        given = await self._on_each(tunnels)
        for session in given:
            session.has_tunnels = True
        if unproven := [name for name, each in self.sessions.items() if not each.has_tunnels]:
            needed = await self._hooks.needed(unproven)
        # Those in step may have been waiting for these to have their tunnels.
        sessions = [each for each in self.sessions.values() if each in given or each.ready]
        steered = await self._on_each({each: partial(each.put, needed[each.name]) for each in sessions})
        for session, count in steered.items():
            session.confirm()
            if count := (count or 0) + (given.get(session) or 0):
                log.info("Switch %r was given %d rules and groups that it lacked.", session.name, count)
        self.untidy, self.changed_at = True, monotonic()

    async def apply(self, phase: Payloads) -> set[str]:
        """Send each switch its part of a phase, and name those that have not done it."""
        sessions = [self.sessions[name] for name in phase]
        done = await self._on_each({each: partial(each.put, phase[each.name]) for each in sessions})
        self.untidy, self.changed_at = True, monotonic()
        return phase.keys() - {session.name for session in done}

    async def tidy(self) -> None:
        """Remove what nothing needs. Only when no switch is away: one that is might still be using it."""
        needed = await self._hooks.needed(())
        if self.away():
            return
        stale = {}
        for name, session in self.sessions.items():
            keys = {entry.key for entry in needed[name]}
            stale[session] = [entry for key, entry in session.held.items() if key not in keys]
        steering = {each: [entry for entry in entries if entry.steers] for each, entries in stale.items()}
        if any(steering.values()):  # these go first, and their tunnels after another wait
            await self._on_each({each: partial(each.remove, entries) for each, entries in steering.items()})
            self.changed_at = monotonic()
            return
        done = await self._on_each({each: partial(each.remove, entries) for each, entries in stale.items()})
        self.untidy = len(done) < len(stale)

    async def _on_each(
        self, work: Mapping[Session, Callable[[], Awaitable[int | None]]]
    ) -> dict[Session, int | None]:
        """Run all at once, and give the results of those that succeeded."""
        results: dict[Session, int | None] = {}

        async def attempt(session: Session) -> None:
            try:
                results[session] = await work[session]()
            except SwitchError as error:
                self._hooks.failed()
                session.in_step = False
                if isinstance(error, RefusedError):
                    session.refused = True
                    log.error("Switch %r refused a change, and made none of it: %s.", session.name, error)
            finally:
                waiting.remove(session)

        async def hurry_along() -> None:
            # The switch that is being waited for may be the very one whose links have gone down.
            await self.hurry.wait()
            await asyncio.sleep(_GRACE_SECONDS)
            for session in waiting:
                session.drop("it was slow to answer while a link waited for its reroute")

        waiting = set(work)
        watchdog = None if self.hurry.is_set() else asyncio.create_task(hurry_along())
        try:
            await asyncio.gather(*map(attempt, work))
        finally:
            if watchdog:
                watchdog.cancel()
        return results
