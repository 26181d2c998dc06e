"""One switch over time: kept connected, with a mirror of the rules of ours that it holds."""

import asyncio
import logging
import random
import ssl
from collections.abc import Callable, Iterable, Mapping
from time import monotonic

from steadywan._devices.openflow import entries
from steadywan._devices.openflow.connection import Connection, RefusedError, SwitchError, reason_of
from steadywan._devices.openflow.dial import dial
from steadywan._devices.openflow.entries import Count, Entry, FlowEntry, GroupEntry, Key
from steadywan._devices.openflow.inventory import Switch
from steadywan._devices.openflow.meter import Reading, rates
from steadywan._devices.openflow.rules import COOKIE, COOKIE_MASK

log = logging.getLogger("steadywan")

_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 8.0


class Session:
    def __init__(self, name: str, switch: Switch, changed: Callable[[], None]) -> None:
        self.name = name
        self.switch = switch
        self.tried = asyncio.Event()
        self.held: dict[Key, Entry] = {}
        self.in_step = False  # it holds all that the state says
        self.reads = 0  # how often the mirror has been filled afresh
        self.has_tunnels = False  # when last seen
        self.refused = False  # it is asked for nothing more until this is cleared
        self.lacks_counters = False  # when last measured
        self._changed = changed
        self._connection: Connection | None = None
        self._mirrored: Connection | None = None
        self._foreign: set[Key] = set()
        self._reading: Reading | None = None
        self._turn = asyncio.Lock()

    @property
    def connected(self) -> bool:
        return self._connection is not None and not self._connection.ended.done()

    @property
    def ready(self) -> bool:
        return self.connected and self.in_step and not self.refused

    async def keep_connected(
        self, tls: ssl.SSLContext | None, timeout: float, on_port: Callable[[int, bool], None]
    ) -> None:
        pause, told = _FIRST_PAUSE, None
        while True:
            try:
                connection = await self._connect(tls, timeout, on_port)
            except (SwitchError, OSError) as error:
                if told != (told := reason_of(error)):
                    log.warning("Switch %r is not usable at %s: %s.", self.name, self.switch.address, told)
            else:
                log.info("Switch %r is connected.", self.name)
                self._connection, self.in_step, self.refused, told = connection, False, False, None
                self.tried.set()
                self._changed()
                began = monotonic()
                try:
                    log.warning("Switch %r is lost: %s.", self.name, await asyncio.shield(connection.ended))
                finally:
                    connection.close()
                pause = _FIRST_PAUSE if monotonic() - began > _LONGEST_PAUSE else pause
            self.tried.set()
            self._changed()
            await asyncio.sleep(pause * random.uniform(0.7, 1))
            pause = min(2 * pause, _LONGEST_PAUSE)

    def drop(self, reason: str) -> None:
        if self._connection:
            self._connection.close(reason)

    async def read(self) -> None:
        """Fill the mirror from the switch."""
        async with self._turn:
            connection = self._open()
            flows = await connection.request(entries.flows_request(ours_only=False))
            groups = await connection.request(entries.groups_request())
            with connection.parsing():
                found = {entry.key: entry for entry, _ in entries.read_flows(flows)}
                self._foreign = {key for key, each in found.items() if each.cookie & COOKIE_MASK != COOKIE}
                self.held = {key: entry for key, entry in found.items() if key not in self._foreign}
                self.held |= {group.key: group for group in entries.read_our_groups(groups)}
            self._mirrored, self.has_tunnels = connection, False
            self.reads += 1

    def confirm(self) -> None:
        """It has been given all that it lacked, which holds unless it has reconnected since `read`."""
        self.in_step = self._mirrored is self._connection

    async def put(self, wanted: Iterable[Entry]) -> int:
        """Install, in one bundle, those of `wanted` that the switch lacks, and say how many that was."""
        lacking = [entry for entry in wanted if not entry.same_as(self.held.get(entry.key))]
        if any(entry.key in self._foreign for entry in lacking):
            raise RefusedError("another's rule has the same match and priority; change the inventory's")
        if lacking:
            lacking.sort(key=lambda entry: isinstance(entry, FlowEntry))
            async with self._turn:
                await self._open(mirrored=True).commit(
                    [entry.put(entry.key in self.held) for entry in lacking]
                )
                self.held |= {entry.key: entry for entry in lacking}
        return len(lacking)

    async def remove(self, unwanted: Iterable[Entry]) -> int:
        ordered = sorted(unwanted, key=lambda entry: isinstance(entry, GroupEntry))
        if ordered:
            async with self._turn:
                await self._open(mirrored=True).commit([entry.delete() for entry in ordered])
                for entry in ordered:
                    del self.held[entry.key]
        return len(ordered)

    async def measure(self, counters: Mapping[Key, int]) -> dict[int, float]:
        """The Mbit/s of the flows that enter here since this was last called, given each ingress rule's flow.

        The number in a rule's cookie is not used: an observer's state may number the flows otherwise.
        """
        try:
            async with self._turn:
                connection, asked = self._open(), monotonic()
                parts = await connection.request(entries.flows_request(ours_only=True))
                answered = monotonic()
                with connection.parsing():
                    found = {entry.key: count for entry, count in entries.read_flows(parts)}
        except SwitchError:
            return {}
        if self.in_step and found.keys() != {key for key in self.held if not isinstance(key, int)}:
            log.warning("Switch %r: something else has added or removed rules of ours.", self.name)
            self.in_step = False
            self._changed()
        self.lacks_counters = not counters.keys() <= found.keys()
        earlier, self._reading = (
            self._reading,
            Reading(
                {key: (flow, found.get(key, Count(None, None))) for key, flow in counters.items()},
                asked,
                answered,
            ),
        )
        return rates(earlier, self._reading) if earlier else {}

    def _open(self, *, mirrored: bool = False) -> Connection:
        if self._connection is None or (mirrored and self._mirrored is not self._connection):
            raise SwitchError("it is not connected")
        return self._connection

    async def _connect(
        self, tls: ssl.SSLContext | None, timeout: float, on_port: Callable[[int, bool], None]
    ) -> Connection:
        async with asyncio.timeout(timeout):
            streams = await dial(self.switch.address or "", tls)
        connection = Connection(streams, timeout)
        try:
            await connection.greet(self.switch.datapath_id)
            await connection.watch_ports(self.switch.ports.values(), on_port)
        except BaseException:
            connection.close()
            raise
        return connection
