"""The changes CSV."""

import csv
from pathlib import Path

import numpy as np

from steadywan._base.read_settings import ReadSettings
from steadywan._model.schedule import Schedule
from steadywan._model.tunnels import Tunnels


def read_changes(path: Path, tunnels: Tunnels, scored: range, settings: ReadSettings) -> Schedule:
    """The file's split for each scored slot. The caller checks that the shares add up."""
    position = {tunnels.key_name(key): index for index, key in enumerate(tunnels.key.tolist())}
    rows = list(csv.DictReader(path.read_text().splitlines()))
    schedule, shares = Schedule(tunnels, scored.start), np.zeros(len(tunnels))
    for slot in range(scored.stop):
        for row in rows:
            if int(row["slot"]) == slot:
                shares[position[row["tunnel"]]] = float(row["share"])
        if slot in scored:
            schedule.append(tunnels, shares)
    return schedule
