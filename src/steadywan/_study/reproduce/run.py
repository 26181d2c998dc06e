"""The evaluation of Zheng et al., as a sweep."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from steadywan._report.folder import check_folder, write_text
from steadywan._study.reproduce.figures import FILES, figures
from steadywan._study.reproduce.findings import findings
from steadywan._study.reproduce.grid import TUNNELS, Form, fit_case, scheme_cases
from steadywan._study.reproduce.rows import Runs
from steadywan._study.reproduce.traces import PRICES_FILE, SYNTHETIC_FILE, open_traces
from steadywan._study.sweep.grid_file import cells_of
from steadywan._study.sweep.run import run_cells

_FINDINGS = "findings.md"


def reproduce(
    files: Sequence[str],
    form: Form,
    folder: Path,
    *,
    synthetic: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
) -> str | None:
    """Write the table, figures and findings, and return the findings; None if a cell failed.

    `files` holds each network followed by its traffic. Without any, the fetched traces are used.
    """
    check_folder(folder, files, (_FINDINGS, *FILES, PRICES_FILE.format("*"), SYNTHETIC_FILE.format("*")))
    cases: list[dict[str, Any]] = []
    labels: dict[str, dict[str, Any]] = {}
    for trace in open_traces(files, synthetic, form, folder):
        for load in form.loads:
            name = f"{trace.name} at load {load:g}"
            labels[name] = {"name": trace.name, "load": load}
            shared = {"name": name, **trace.case, "scale": load * trace.full_scale}
            for prices in ({}, {"prices": str(trace.prices)}):
                cases += (shared | prices | case for case in scheme_cases(form))
        cases.append(shared | fit_case(form))
    cells = cells_of({"tunnels": TUNNELS, "case": cases}, Path(), "reproduce")
    done = run_cells(cells, folder, scheduler, workers, with_notes=False)
    if done.failed:
        return None
    runs = Runs.of([row | labels[row["name"]] for row in done.rows()])
    found = findings(runs, synthetic)
    for name, content in {_FINDINGS: found + "\n", **figures(runs, synthetic)}.items():
        write_text(folder / name, content)
    return found
