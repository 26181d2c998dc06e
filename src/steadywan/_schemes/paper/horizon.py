"""The paper's Algorithms 2 and 3, which plan this slot and the w after it."""

import numpy as np

from steadywan._model.arrays import Bools, Floats
from steadywan._model.overlay import Overlay
from steadywan._schemes.paper.kernels import plan_window
from steadywan._schemes.paper.prices import PaperScheme
from steadywan._schemes.scheme import Slot


class RecedingHorizon(PaperScheme):
    """RHC: take the first step of this slot's plan."""

    def __init__(self, window: int, capacity_weight: float | None) -> None:
        super().__init__(capacity_weight)
        self._window = window

    def decide(self, slot: Slot) -> Floats:
        return self.plan(slot)[0]

    def plan(self, slot: Slot) -> Floats:
        tunnels, forecast = slot.tunnels, slot.forecast(self._window + 1)
        overlays, live = window_overlays(slot, len(forecast))
        holding, increase = np.empty((2, *live.shape))
        for lead, (demand, overlay) in enumerate(zip(forecast, overlays, strict=True)):
            prices = self.prices(overlay, slot.costs.ahead(lead))
            holding[lead], increase[lead] = prices.holding(demand * overlay.served), prices.increase(demand)
        length = slot.costs.length(tunnels)
        return plan_window(tunnels.flow_start, live, length, slot.installed.copy(), holding, increase)


def window_overlays(slot: Slot, slots: int) -> tuple[list[Overlay], Bools]:
    """What is known of each slot of a window, and the tunnels that a plan may use, as slots × tunnels.

    A flow that is to lose all of its tunnels is planned on those that it had.
    """
    tunnels, overlays, live = slot.tunnels, [slot.overlay], [slot.overlay.live]
    for lead in range(slots - 1):
        overlay, usable = overlays[-1], live[-1]
        if lead < len(slot.announced) and not np.array_equal(slot.announced[lead], overlay.capacity):
            overlay = Overlay(tunnels, slot.announced[lead])
            usable = np.where((overlay.served & slot.overlay.served)[tunnels.flow], overlay.live, usable)
        overlays.append(overlay)
        live.append(usable)
    return overlays, np.array(live)


class AveragingHorizon(RecedingHorizon):
    """AFHC: take the mean of the plans that cover this slot."""

    remembered = ("planned", "plan_count")

    def __init__(self, window: int, capacity_weight: float | None) -> None:
        super().__init__(window, capacity_weight)
        # The sum of the earlier plans, for this slot and the w after it, by tunnel key.
        self.planned: Floats = np.zeros((0, 0))
        self.plan_count = 0

    def decide(self, slot: Slot) -> Floats:
        tunnels, plan = slot.tunnels, self.plan(slot)
        if slot.first or len(self.planned) != len(plan):
            self.planned, self.plan_count = np.zeros(plan.shape), 0
        if (added := len(tunnels) - self.planned.shape[1]) > 0:
            self.planned = np.pad(self.planned, ((0, 0), (0, added)))
        self.plan_count = min(self.plan_count + 1, len(plan))

        earlier = self.planned[0, tunnels.key] * slot.live
        # What earlier plans put on tunnels that have since died follows the newest plan.
        newest = self.plan_count - tunnels.flow_sum(earlier)[tunnels.flow]
        self.planned[:-1] = self.planned[1:]
        for row, shares in zip(self.planned, plan[1:], strict=False):
            row[tunnels.key] += shares
        return (earlier + newest * plan[0]) / self.plan_count
