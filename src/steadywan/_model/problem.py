"""A trace to be routed: all that scoring and the schemes with hindsight need."""

from bisect import bisect_right
from dataclasses import dataclass

from steadywan._model.costs import Costs
from steadywan._model.network import Network
from steadywan._model.overlay import Overlay
from steadywan._model.traffic import Traffic
from steadywan._model.tunnels import Tunnels


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    traffic: Traffic  # scaled, history included
    costs: Costs
    scored: range  # slots count from the trace's first row
    overlays: tuple[Overlay, ...]  # each holds the tunnels of the one before it, and perhaps more
    overlay_starts: tuple[int, ...]

    @property
    def tunnels(self) -> Tunnels:
        """Every tunnel that exists at some time."""
        return self.overlays[-1].tunnels

    @property
    def network(self) -> Network:
        return self.tunnels.network

    def overlay(self, slot: int) -> Overlay:
        return self.overlays[bisect_right(self.overlay_starts, slot) - 1]
