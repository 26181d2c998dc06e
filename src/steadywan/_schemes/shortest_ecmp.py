"""Schemes that ignore demand."""

from steadywan._base.settings import Settings
from steadywan._model.arrays import Floats
from steadywan._schemes.scheme import Slot


class Shortest:
    even = False

    def __init__(self, settings: Settings) -> None:
        self.metric = settings.metric

    def decide(self, slot: Slot) -> Floats:
        return slot.overlay.cheapest(slot.tunnels.length(self.metric), even=self.even)


class Ecmp(Shortest):
    even = True
