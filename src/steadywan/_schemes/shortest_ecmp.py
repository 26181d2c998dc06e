"""Schemes that ignore demand."""

from steadywan._model.arrays import Floats
from steadywan._schemes.scheme import Slot


class Shortest:
    even = False

    def decide(self, slot: Slot) -> Floats:
        return slot.overlay.cheapest(slot.costs.length(slot.tunnels), even=self.even)


class Ecmp(Shortest):
    even = True
