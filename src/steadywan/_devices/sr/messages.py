"""BGP messages: RFC 4271, with SR Policy (RFC 9830) and graceful restart (RFC 4724 and RFC 9494)."""

from collections.abc import Iterator
from ipaddress import IPv4Address, ip_address
from socket import inet_aton
from struct import error as StructError
from struct import pack, unpack_from
from typing import NamedTuple

from steadywan._devices.sr.inventory import Bgp
from steadywan._devices.sr.policies import Key, Policy

OPEN, UPDATE, NOTIFICATION, KEEPALIVE, ROUTE_REFRESH = range(1, 6)
HEADER_BYTES = 19

_MARKER, _LONGEST = b"\xff" * 16, 4096
_SHORTEST = {OPEN: 29, UPDATE: 23, NOTIFICATION: 21, KEEPALIVE: 19, ROUTE_REFRESH: 23}
_FAMILY = pack("!HB", 1, 73)  # IPv4, SR Policy
_AS_TRANS = 23_456
_MULTIPROTOCOL, _REFRESH, _RESTART, _WIDE_AS, _LONG_LIVED = 1, 2, 64, 65, 71  # capabilities
_FORWARDING_KEPT, _RESTARTED = 0x80, 0x8000
_ERRORS = ("message header error", "OPEN error", "UPDATE error", "hold timer expired", "state error", "cease")


class ProtocolError(Exception):
    """The session must end. With a `notice`, the peer is sent that NOTIFICATION first."""

    def __init__(self, reason: str, notice: tuple[int, int] | None = None) -> None:
        super().__init__(reason)
        self.notice = notice


class Opened(NamedTuple):
    hold_time: int
    keeps_policies: bool  # while we restart


def message(kind: int, body: bytes = b"") -> bytes:
    return _MARKER + pack("!HB", HEADER_BYTES + len(body), kind) + body


def read_header(header: bytes) -> tuple[int, int]:
    """A message's type, and the length of its body."""
    length, kind = unpack_from("!HB", header, len(_MARKER))
    if not header.startswith(_MARKER):
        raise ProtocolError("it sent something that is not BGP", (1, 1))
    if kind not in _SHORTEST:
        raise ProtocolError(f"it sent a message of the unknown type {kind}", (1, 3))
    if not _SHORTEST[kind] <= length <= (HEADER_BYTES if kind == KEEPALIVE else _LONGEST):
        raise ProtocolError(f"it sent a message of the impossible length {length}", (1, 2))
    return kind, length - HEADER_BYTES


def open_message(bgp: Bgp) -> bytes:
    """We always claim a restart with forwarding intact: the state outlives the process."""
    capabilities = {
        _MULTIPROTOCOL: pack("!HxB", 1, 73),
        _REFRESH: b"",
        _RESTART: pack("!H", _RESTARTED | bgp.restart_time) + _FAMILY + bytes([_FORWARDING_KEPT]),
        _WIDE_AS: pack("!I", bgp.asn),
    }
    if bgp.stale_time:
        capabilities[_LONG_LIVED] = _FAMILY + bytes([_FORWARDING_KEPT]) + bgp.stale_time.to_bytes(3)
    options = _short(2, b"".join(_short(code, value) for code, value in capabilities.items()))
    fixed = pack("!BHH", 4, bgp.asn if bgp.asn < 2**16 else _AS_TRANS, bgp.hold_time)
    return message(OPEN, fixed + inet_aton(bgp.router_id) + bytes([len(options)]) + options)


def read_open(body: bytes, bgp: Bgp, expected_asn: int) -> Opened:
    version, asn, hold_time, identifier = unpack_from("!BHHI", body)
    try:
        offered = [each for kind, value in _parameters(body[9:]) if kind == 2 for each in _parts(value)]
        wide = [unpack_from("!I", value)[0] for code, value in offered if code == _WIDE_AS]
    except (StructError, IndexError):
        raise ProtocolError("its OPEN is malformed", (2, 0)) from None
    if version != 4:
        raise ProtocolError(f"it speaks BGP version {version}", (2, 1))
    if (asn := wide[0] if wide else asn) != expected_asn:
        raise ProtocolError(f"its AS is {asn}, and the inventory says {expected_asn}", (2, 2))
    if not identifier or (identifier == int(IPv4Address(bgp.router_id)) and asn == bgp.asn):
        raise ProtocolError(f"its BGP identifier {IPv4Address(identifier)} is empty or our own", (2, 3))
    if hold_time in (1, 2):
        raise ProtocolError(f"its hold time of {hold_time} s is too short", (2, 6))
    if not any(code == _MULTIPROTOCOL and value[:2] + value[3:] == _FAMILY for code, value in offered):
        raise ProtocolError("it does not offer IPv4 SR Policy (SAFI 73): enable that family for us", (2, 7))
    if not wide and asn != bgp.asn:
        raise ProtocolError("it does not offer four-byte AS numbers", (2, 7))
    return Opened(min(hold_time, bgp.hold_time), any(code == _RESTART for code, _ in offered))


def notified(body: bytes) -> str:
    name = _ERRORS[body[0] - 1] if 0 < body[0] <= len(_ERRORS) else "unknown error"
    return f"it sent NOTIFICATION {body[0]}/{body[1]} ({name})"


def session_attributes(own_asn: int, peer_asn: int) -> bytes:
    """ORIGIN, AS_PATH and, inside our AS, LOCAL_PREF."""
    origin = _attribute(0x40, 1, b"\0")
    if own_asn != peer_asn:
        return origin + _attribute(0x40, 2, pack("!BBI", 2, 1, own_asn))
    return origin + _attribute(0x40, 2, b"") + _attribute(0x40, 5, pack("!I", 100))


def announcement(policy: Policy, next_hop: str, common: bytes) -> bytes:
    """`common` is from `session_attributes`. The route target addresses the policy to its head end."""
    hop = ip_address(next_hop).packed
    reach = _attribute(0x80, 14, _FAMILY + bytes([len(hop)]) + hop + b"\0" + _nlri(policy.key))
    target = _attribute(0xC0, 16, b"\x01\x02" + inet_aton(policy.key.head_id) + b"\0\0")
    parts = [_short(12, pack("!xxI", policy.preference))]
    if policy.binding_sid is not None:
        parts.append(_short(13, pack("!xxI", policy.binding_sid << 12)))
    for weight, labels, _ in policy.segment_lists:
        segments = b"".join(pack("!BBxxI", 1, 6, label << 12) for label in labels)
        parts.append(pack("!BHxBBxxI", 128, 9 + len(segments), 9, 6, weight) + segments)
    tunnel = b"".join(parts)
    return _update(reach + common + target + _attribute(0xC0, 23, pack("!HH", 15, len(tunnel)) + tunnel))


def withdrawal(key: Key) -> bytes:
    return _update(_attribute(0x80, 15, _FAMILY + _nlri(key)))


def end_of_rib() -> bytes:
    return _update(_attribute(0x80, 15, _FAMILY))


def _nlri(key: Key) -> bytes:
    """The head end is the distinguisher, or a reflector would replace one's policy by another's."""
    return b"\x60" + inet_aton(key.head_id) + pack("!I", key.color) + inet_aton(key.endpoint)


def _update(attributes: bytes) -> bytes:
    return message(UPDATE, pack("!HH", 0, len(attributes)) + attributes)


def _attribute(flags: int, kind: int, value: bytes) -> bytes:
    if len(value) > 255:
        return pack("!BBH", flags | 0x10, kind, len(value)) + value
    return bytes([flags]) + _short(kind, value)


def _short(kind: int, value: bytes) -> bytes:
    return bytes([kind, len(value)]) + value


def _parameters(data: bytes) -> Iterator[tuple[int, bytes]]:
    """An OPEN's optional parameters, whose lengths take two bytes in the form of RFC 9072."""
    return _parts(data[4:], "!BH") if data[0] and data[1] == 255 else _parts(data[1:])


def _parts(data: bytes, heading: str = "!BB") -> Iterator[tuple[int, bytes]]:
    at, size = 0, 2 if heading == "!BB" else 3
    while at < len(data):
        kind, length = unpack_from(heading, data, at)
        yield kind, unpack_from(f"{length}s", data, at + size)[0]
        at += size + length
