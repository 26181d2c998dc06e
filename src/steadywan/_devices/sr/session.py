"""One BGP session, which keeps a peer's copy of our policies up to date. Its own routes are ignored."""

import asyncio
import logging
import os
import socket
import struct
from collections.abc import Callable, Iterable, Mapping
from ipaddress import ip_address
from itertools import islice

from steadywan._base.errors import InputError
from steadywan._devices.sr import messages
from steadywan._devices.sr.inventory import Bgp, Peer
from steadywan._devices.sr.messages import KEEPALIVE, NOTIFICATION, OPEN, ROUTE_REFRESH, ProtocolError
from steadywan._devices.sr.policies import Key, Policy

log = logging.getLogger("steadywan")

_TCP_MD5SIG, _LONGEST_PASSWORD = 14, 80  # Linux's
_POLICIES_AT_ONCE = 500
_FIRST_RETRY, _LAST_RETRY = 0.25, 2.0


class Session:
    """`policies` is shared and changes; `offer` says which of its keys have."""

    def __init__(
        self,
        bgp: Bgp,
        peer: Peer,
        policies: Mapping[Key, Policy],
        timeout: float,
        changed: Callable[[], None],
    ) -> None:
        self.peer, self.established = peer, False
        self.trouble: str | None = None  # why the last attempt or session ended
        self.tried = asyncio.Event()
        self.caught_up = asyncio.Event()  # the kernel has been handed all that the peer lacked
        self._bgp, self._policies, self._timeout, self._changed = bgp, policies, timeout, changed
        self._pending: dict[Key, None] = {}
        self._sent: set[Key] = set()
        self._has_work = asyncio.Event()
        _password(peer)  # a missing one is refused at the start

    def serves(self, head_end: str) -> bool:
        return self.peer.head_ends is None or head_end in self.peer.head_ends

    def offer(self, keys: Iterable[Key]) -> None:
        self._pending |= dict.fromkeys(keys)
        self.caught_up.clear()
        self._has_work.set()

    async def keep_connected(self) -> None:
        """Until cancelled, which closes TCP without a Cease: that would make the peer drop our policies."""
        pause = _FIRST_RETRY
        while True:
            began = asyncio.get_running_loop().time()
            try:
                await self._talk()
            except* (OSError, EOFError, ProtocolError, InputError) as group:
                self.trouble = _reason(group.exceptions[0])
            self.established = False
            self.caught_up.clear()
            self.tried.set()
            self._changed()
            lasted = asyncio.get_running_loop().time() - began > 2 * _LAST_RETRY + self._timeout
            pause = _FIRST_RETRY if lasted else min(2 * pause, _LAST_RETRY)
            await asyncio.sleep(pause)

    async def _talk(self) -> None:
        async with asyncio.timeout(self._timeout):
            reader, writer = await asyncio.open_connection(sock=await _dial(self.peer))
        try:
            async with asyncio.timeout(self._timeout):
                hold_time = await self._open(reader, writer)
            self._sent.clear()
            self.offer(self._policies)
            self.established, self.trouble = True, None
            self.tried.set()
            self._changed()
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._send(writer, hold_time))
                tasks.create_task(self._listen(reader, hold_time))
        except* ProtocolError as group:
            if notice := getattr(group.exceptions[0], "notice", None):
                writer.write(messages.message(NOTIFICATION, bytes(notice)))
            raise
        finally:
            writer.transport.abort()  # `close` would wait for a peer that has stalled

    async def _open(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> int:
        writer.write(messages.open_message(self._bgp))
        kind, body = await _receive(reader)
        if kind != OPEN:
            raise ProtocolError("it did not begin with an OPEN", (5, 1))
        opened = messages.read_open(body, self._bgp, self.peer.asn or self._bgp.asn)
        writer.write(messages.message(KEEPALIVE))
        if (await _receive(reader))[0] != KEEPALIVE:
            raise ProtocolError("it did not confirm our OPEN", (5, 2))
        if not opened.keeps_policies:
            log.warning(
                "Peer %s offers no graceful restart, so it drops our policies when we stop.", self.peer.name
            )
        return opened.hold_time

    async def _listen(self, reader: asyncio.StreamReader, hold_time: int) -> None:
        while True:
            # No NOTIFICATION for silence: a peer that wakes up to one would drop our policies.
            async with asyncio.timeout(hold_time or None):
                kind, _ = await _receive(reader)
            if kind == OPEN:
                raise ProtocolError("it sent a second OPEN", (5, 3))
            if kind == ROUTE_REFRESH:
                self.offer(self._policies)
            await asyncio.sleep(0)  # a flood is read from the buffer, and would let nothing else run

    async def _send(self, writer: asyncio.StreamWriter, hold_time: int) -> None:
        next_hop = writer.get_extra_info("sockname")[0]
        common = messages.session_attributes(self._bgp.asn, self.peer.asn or self._bgp.asn)
        writer.transport.set_write_buffer_limits(0)

        loop = asyncio.get_running_loop()
        due = loop.time()  # of the next KEEPALIVE

        async def write(data: bytes) -> None:
            nonlocal due
            due = loop.time() + hold_time / 3 if data else due
            writer.write(data)
            async with asyncio.timeout(hold_time or self._bgp.hold_time):
                await writer.drain()
            await asyncio.sleep(0)

        # The peer drops what it kept for us and has not heard again by End-of-RIB, so that comes last.
        closing = messages.end_of_rib()
        while True:
            self._has_work.clear()
            while keys := list(islice(self._pending, _POLICIES_AT_ONCE)):
                await write(b"".join(self._update(key, next_hop, common) for key in keys))
            await write(closing)
            closing = b""
            if not self._pending:
                self.caught_up.set()
                try:
                    async with asyncio.timeout_at(due if hold_time else None):
                        await self._has_work.wait()
                except TimeoutError:
                    closing = messages.message(KEEPALIVE)

    def _update(self, key: Key, next_hop: str, common: bytes) -> bytes:
        del self._pending[key]
        if (policy := self._policies.get(key)) and self.serves(policy.source):
            self._sent.add(key)
            return messages.announcement(policy, next_hop, common)
        if key in self._sent:
            self._sent.remove(key)
            return messages.withdrawal(key)
        return b""


async def _receive(reader: asyncio.StreamReader) -> tuple[int, bytes]:
    kind, length = messages.read_header(await reader.readexactly(messages.HEADER_BYTES))
    body = await reader.readexactly(length)
    if kind == NOTIFICATION:
        raise ProtocolError(messages.notified(body))
    return kind, body


async def _dial(peer: Peer) -> socket.socket:
    address = ip_address(peer.address)
    family = socket.AF_INET if address.version == 4 else socket.AF_INET6
    made = socket.socket(family)
    try:
        made.setblocking(False)
        if password := _password(peer):
            # struct tcp_md5sig: the peer as a sockaddr_storage, then the key.
            place = struct.pack("H2x" if address.version == 4 else "H6x", family) + address.packed
            made.setsockopt(
                socket.IPPROTO_TCP, _TCP_MD5SIG, struct.pack("128s2xH4x80s", place, len(password), password)
            )
        if peer.local_address:
            made.bind((peer.local_address, 0))
        await asyncio.get_running_loop().sock_connect(made, (peer.address, peer.port))
    except BaseException:
        made.close()
        raise
    return made


def _password(peer: Peer) -> bytes | None:
    """Read anew for each connection, so that it can be changed without a restart."""
    if peer.password_file:
        try:
            with peer.password_file.open("rb") as file:
                password = file.read(2 * _LONGEST_PASSWORD).rstrip(b"\r\n")
        except OSError as error:
            raise InputError(
                f"The password_file of peer {peer.name} cannot be read: {error.strerror}."
            ) from None
    elif peer.password_env:
        password = os.fsencode(os.environ.get(peer.password_env, ""))
    else:
        return None
    if not 0 < len(password) <= _LONGEST_PASSWORD:
        raise InputError(
            f"The password of peer {peer.name} is empty or too long. Put 1 to {_LONGEST_PASSWORD} bytes in "
            f"its {'password_file' if peer.password_file else 'password_env variable'}."
        )
    return password


def _reason(error: BaseException) -> str:
    if isinstance(error, BaseExceptionGroup):
        return _reason(error.exceptions[0])
    if isinstance(error, TimeoutError):
        return "it does not answer; a wrong password looks like this too"
    if isinstance(error, OSError):
        return os.strerror(error.errno).lower() if error.errno else "the connection was lost"
    return "it closed the connection" if isinstance(error, EOFError) else str(error).rstrip(".")
