"""The part of a state that seldom changes."""

from dataclasses import dataclass, fields
from typing import Any

from steadywan._base.settings import Settings
from steadywan._devices.catalogue import DEFAULT_KIND, KINDS
from steadywan._devices.device import Deployment
from steadywan._model.network import Network
from steadywan._model.prices import Prices
from steadywan._model.tunnels import Tunnels
from steadywan._state.packing import pack, unpack

_NETWORK_ARRAYS = ("source", "target", "capacity", "weight", "km", "coordinates")
_TUNNEL_ARRAYS = ("source", "target", "flow_start", "link_start", "links", "key")
_PRICE_ARRAYS = ("moment", "link", "price")


@dataclass(frozen=True, eq=False, kw_only=True)
class Setup(Deployment):
    """Nodes, links, flows and tunnels are only ever added, so their numbers hold for the life of a state."""

    scheme: str
    settings: Settings
    max_stages: int
    slot_seconds: float | None
    templated: bool  # the user gave no inventory, so its values are made up
    hosts: str | None = None  # the text of the file that `settings.hosts` names, which may be gone by now
    prices: Prices | None = None

    @property
    def buckets(self) -> int:
        return self.settings.buckets or 1

    def packed(self) -> bytes:
        network = self.network
        facts: dict[str, Any] = {
            "scheme": self.scheme,
            "settings": self.settings.as_json(),
            "max_stages": self.max_stages,
            "slot_seconds": self.slot_seconds,
            "network": {"name": network.name, "nodes": network.nodes, "aliases": network.aliases},
            "tunnel_names": self.tunnels.names,
            "inventory": self.device.text(),
            "device": self.device.kind,
            "templated": self.templated,
            "hosts": self.hosts,
        }
        arrays = {f"network.{name}": getattr(network, name) for name in _NETWORK_ARRAYS}
        arrays |= {f"tunnels.{name}": getattr(self.tunnels, name) for name in _TUNNEL_ARRAYS}
        if self.prices is not None:
            facts["prices"] = {"timed": self.prices.timed, "name": self.prices.name}
            arrays |= {f"prices.{name}": getattr(self.prices, name) for name in _PRICE_ARRAYS}
        return pack(facts, {name: array for name, array in arrays.items() if array is not None})

    @classmethod
    def unpacked(cls, packed: bytes) -> "Setup":
        facts, arrays = unpack(packed)
        parts = facts["network"] | {name: arrays.get(f"network.{name}") for name in _NETWORK_ARRAYS}
        network = Network(**parts | {"nodes": tuple(parts["nodes"])})
        known = {entry.name for entry in fields(Settings)}
        prices = None
        if "prices" in facts:
            prices = Prices(**facts["prices"] | {name: arrays[f"prices.{name}"] for name in _PRICE_ARRAYS})
        return cls(
            scheme=facts["scheme"],
            settings=Settings.of({name: value for name, value in facts["settings"].items() if name in known}),
            max_stages=facts["max_stages"],
            slot_seconds=facts["slot_seconds"],
            tunnels=Tunnels(
                network=network,
                names=tuple(facts["tunnel_names"]),
                **{name: arrays[f"tunnels.{name}"] for name in _TUNNEL_ARRAYS},
            ),
            device=KINDS[facts.get("device", DEFAULT_KIND)].parsed(
                facts["inventory"], "The stored inventory"
            ),
            templated=facts["templated"],
            hosts=facts.get("hosts"),
            prices=prices,
        )
