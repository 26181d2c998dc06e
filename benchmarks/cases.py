"""The real traces that tests and benchmarks run on."""

import os
from pathlib import Path

DATA = Path(os.environ.get("STEADYWAN_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")

NETWORK_FILES = {"geant": "network.xml", "nobel-germany": "network.txt", "abilene": "network.txt"}
REFERENCE_SETTINGS = {
    "geant": {"scale": 7, "start": 192, "slots": 192},
    "nobel-germany": {"capacity": 1000, "scale": 1.25, "start": 48, "slots": 239},
    "abilene": {"scale": 14, "start": 288, "slots": 576},
}


def reference_case(name, **overrides):
    """Keyword arguments of `steadywan.compare` for one of the three reference cases."""
    folder = DATA / name
    return {
        "network": folder / NETWORK_FILES[name],
        "traffic": folder / "traffic.csv",
        "tunnels": folder / "tunnels.csv",
        **REFERENCE_SETTINGS[name],
        **overrides,
    }
