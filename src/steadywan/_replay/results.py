"""What a replay produced."""

from dataclasses import dataclass, field
from typing import Any

from steadywan._base.settings import Settings
from steadywan._model.problem import Problem
from steadywan._replay.accuracy import Accuracy
from steadywan._replay.scoring import Outcome


@dataclass(frozen=True, eq=False, kw_only=True)
class Results:
    problem: Problem
    settings: Settings
    outcomes: dict[str, Outcome]
    accuracy: Accuracy | None = None  # None where no scheme ran online
    bounds: dict[str, Any] = field(default_factory=dict)  # the paper's theorems, for its schemes
    least_peak: dict[str, Any] | None = None  # of one slot, on the run's tunnels and on all paths
    notes: tuple[str, ...] = ()  # repairs and warnings
