"""Tunnels by kind. A kind's kernels are imported only when its tunnels are not in the cache."""

from importlib import import_module
from pathlib import Path

import numpy as np

from steadywan._base.errors import InputError, suggestion
from steadywan._base.settings import Settings
from steadywan._files.tunnels_file import read_tunnels
from steadywan._model.arrays import Ints
from steadywan._model.network import Network
from steadywan._model.tunnels import Tunnels
from steadywan._tunnels import stored
from steadywan._tunnels.gather import gather
from steadywan._tunnels.graph import Graph
from steadywan._tunnels.rescue import with_shortest_paths

# Classes made from the graph, k and the seed.
KINDS = {
    "ksp": "shortest.Shortest",
    "ecmp": "shortest.EqualCost",
    "edksp": "disjoint.Disjoint",
    "raecke": "raecke.Raecke",
}
_FLOWS_WORTH_CACHING = 2_000
_LARGEST_K = 1 << 40  # as good as no limit, and still a machine integer


def kind_named(text: str) -> str | None:
    """The kind that `--tunnels` names, or None if it names a file."""
    kind = str(text).lower().replace("ä", "ae")
    return kind if kind in KINDS else None


def make_tunnels(
    network: Network, source: Ints, target: Ints, settings: Settings
) -> tuple[Tunnels, list[str]]:
    """Tunnels for the flows `source[f]` to `target[f]`, and notes for the user."""
    kind = kind_named(settings.tunnels)
    if kind is None:
        return _from_file(Path(settings.tunnels), network, source, target, settings)
    graph = Graph.of(network, network.capacity, settings.metric)
    flows = Tunnels.empty(network, source, target)
    worth_caching = flows.flow_count >= _FLOWS_WORTH_CACHING
    entry = stored.entry_for(graph, flows, kind, settings.k, settings.seed) if worth_caching else None
    if entry and (tunnels := stored.load(entry, flows)) is not None:
        return tunnels, []
    module, name = KINDS[kind].split(".")
    finder = getattr(import_module(f"steadywan._tunnels.{module}"), name)
    tunnels = gather(finder(graph, min(settings.k, _LARGEST_K), settings.seed), graph, flows)
    if entry:
        stored.save(entry, tunnels)
    return tunnels, []


def _from_file(
    path: Path, network: Network, source: Ints, target: Ints, settings: Settings
) -> tuple[Tunnels, list[str]]:
    if not path.exists():
        advice = "Check the path." if path.suffix else suggestion(str(path), KINDS)
        raise InputError(f"--tunnels {path} is neither a kind of tunnel nor a file. {advice}")
    listed, notes = read_tunnels(path, network, source, target, settings)
    bare = np.flatnonzero(np.diff(listed.flow_start) == 0)
    tunnels = with_shortest_paths(listed, bare, network.capacity, settings.metric)
    if added := len(tunnels) - len(listed):
        example = tunnels.flow_name(tunnels.flow[tunnels.key.argmax()])
        notes.append(
            f"{path.name} has no tunnel for {added:,} of the flows, such as {example}. "
            "Each was given a shortest path."
        )
    return tunnels, notes
