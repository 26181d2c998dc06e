"""Tunnels by kind."""

from pathlib import Path

from steadywan._base.settings import Settings
from steadywan._files.tunnels_file import read_tunnels
from steadywan._model.arrays import Ints
from steadywan._model.network import Network
from steadywan._model.tunnels import Tunnels


def make_tunnels(
    network: Network, source: Ints, target: Ints, settings: Settings
) -> tuple[Tunnels, list[str]]:
    """Tunnels for the flows `source[f]` to `target[f]`, and notes for the user."""
    return read_tunnels(Path(settings.tunnels), network, source, target, settings)
