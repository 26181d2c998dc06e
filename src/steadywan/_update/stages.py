"""Splitting a change into stages that are safe in whatever order the switches take them.

In a stage, a flow counts on each link at the larger of its loads before and after. A link's bound is the
largest of its capacity and its loads at the two ends of the change. Each bucket is re-pointed at most once.
"""

from dataclasses import dataclass
from time import process_time

import numpy as np

from steadywan._model.arrays import Floats, Ints
from steadywan._model.topology import Topology
from steadywan._update.stage_program import Program
from steadywan._update.stage_search import Search
from steadywan._update.table import bucket_counts, repointed
from steadywan._update.transition import Route, Transition

_EXACT_UP_TO = 400  # tunnels whose change touches a tight link
_EXACT_SECONDS = 0.3  # three times as long for a handful of tunnels, which seldom need it


@dataclass(frozen=True, eq=False)
class Stage:
    flows: Ints
    rows: Ints  # their rows of the bucket table after this stage
    worst_utilization: float


def plan_stages(
    topology: Topology, rate: Floats, table: Ints, after: Ints, max_stages: int
) -> tuple[list[Stage], float]:
    """The stages from a bucket table to the counts `after`, where a bucket of flow f carries `rate[f]`.

    With them comes the most that a link may pass its bound by, as a share of its capacity.
    """
    tunnels = topology.tunnels
    transition = Transition(topology, rate, bucket_counts(tunnels, table), after)
    route = best_route(transition, max_stages)
    changing = transition.changed_flows(transition.before, after)
    stages, counts, rows = [], transition.before, table[changing]
    for reached, worst in zip(route.counts, route.worst_utilization, strict=True):
        flows = transition.changed_flows(counts, reached)
        places = np.searchsorted(changing, flows)
        rows[places] = repointed(tunnels, flows, rows[places], reached)
        stages.append(Stage(flows, rows[places], worst))
        counts = reached
    return stages, route.overload


def best_route(transition: Transition, max_stages: int) -> Route:
    """The least overload, and then the fewest stages."""
    best = transition.route([])
    if not best.overload or max_stages == 1:
        return best
    search = Search(transition)
    too_few, enough, stages = 1, max_stages + 1, 2
    while too_few < stages < enough:
        found = search.route(stages)
        best = found if found.beats(best) else best
        too_few, enough = (stages, enough) if found.overload else (too_few, len(found.counts))
        stages = max_stages if best.overload else (too_few + enough) // 2
    if best.overload or len(best.counts) > 2:
        best = _settled(Program(transition, search.tight), best, max_stages)
    return best


def _settled(program: Program, best: Route, max_stages: int) -> Route:
    if len(program.movable) > _EXACT_UP_TO:
        return best
    deadline = process_time() + _EXACT_SECONDS * (3 if len(program.movable) <= 12 else 1)
    stages = max_stages if best.overload else len(best.counts) - 1
    while stages > 1 and (left := deadline - process_time()) > 0:
        found = program.route(stages, best.overload, left)
        if found is not None and found.beats(best):
            best = found
        elif stages < len(best.counts):
            break
        stages = min(stages, len(best.counts)) - 1
    return best
