"""The evaluation of Zheng et al., as a sweep."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from steadywan._base.errors import InputError
from steadywan._base.settings import Settings
from steadywan._report.folder import check_folder, write_text
from steadywan._study.reproduce.figures import FILES, figures
from steadywan._study.reproduce.findings import findings
from steadywan._study.reproduce.rows import SCHEMES, USUAL_K, USUAL_WINDOW, WINDOWED, Runs
from steadywan._study.sweep.grid_file import cells_of
from steadywan._study.sweep.job import load_inputs
from steadywan._study.sweep.run import run_cells

_FINDINGS = "findings.md"
_FETCHED = ("geant", "nobel-germany")
_TUNNELS = ["ksp", "ecmp", "raecke", "edksp"]
_MOST_HISTORY = 192
# nobel-germany states no capacities. Demand is scaled to a load, so only their being equal matters.
_CAPACITY = 1000


@dataclass(frozen=True)
class Form:
    slots: int
    ks: list[int]
    loads: list[float]
    other_windows: list[int]


FULL = Form(96, [2, 3, USUAL_K, 5, 6], [0.3, 0.5, 0.7, 0.9], [1, 2, 6, 8])
QUICK = Form(24, [2, USUAL_K, 6], [0.5, 0.9], [1, 8])


def reproduce(
    files: Sequence[str], form: Form, folder: Path, scheduler: str | None, workers: int | None
) -> str | None:
    """Write the table, figures and findings, and return the findings; None if a cell failed.

    `files` holds each network followed by its traffic. Without any, the fetched traces are used.
    """
    check_folder(folder, files, (_FINDINGS, *FILES))
    cases = []
    for trace in _traces(files):
        case = trace | _slots(trace, form)
        cases.append(case | {"k": form.ks, "window": USUAL_WINDOW, "algorithms": [*SCHEMES]})
        cases.append(case | {"k": USUAL_K, "window": form.other_windows, "algorithms": [*WINDOWED]})
    grid = {"default_capacity": _CAPACITY, "load": form.loads, "tunnels": _TUNNELS, "case": cases}
    done = run_cells(cells_of(grid, Path(), "reproduce"), folder, scheduler, workers)
    if done.failed:
        return None
    runs = Runs.of(done.rows())
    found = findings(runs)
    for name, content in {_FINDINGS: found + "\n", **figures(runs)}.items():
        write_text(folder / name, content)
    return found


def _traces(files: Sequence[str]) -> list[dict[str, Any]]:
    if not files:
        return [{"name": name, "network": name} for name in _FETCHED]
    if len(files) % 2:
        raise InputError(f"{files[-1]} has no traffic after it. Name files in pairs: NETWORK TRAFFIC.")
    traces: dict[str, dict[str, Any]] = {}
    for network, traffic in zip(files[::2], files[1::2], strict=True):
        path = Path(network).absolute()
        name = re.sub(r"[^\w.-]", "_", path.parent.name if path.stem in ("network", "links") else path.stem)
        while name in traces:
            name += "+"
        traces[name] = {"name": name, "network": network, "traffic": traffic}
    return list(traces.values())


def _slots(trace: dict[str, Any], form: Form) -> dict[str, int]:
    """The first third of the trace is history, up to two days of GEANT."""
    _, traffic = load_inputs(trace["network"], trace.get("traffic"), Settings(default_capacity=_CAPACITY))
    if traffic.slot_count < 3:
        raise InputError(f"{traffic.name} is too short to replay. Give a trace of 3 slots or more.")
    start = min(_MOST_HISTORY, traffic.slot_count // 3)
    return {"start": start, "slots": min(form.slots, traffic.slot_count - start)}
