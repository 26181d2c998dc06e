"""The comparison as tables for the terminal."""

import shutil
import textwrap
from typing import Any

from steadywan._base.numbers import listed, percent
from steadywan._base.text_table import Column, span, table
from steadywan._replay.results import Results
from steadywan._report.answer import find_answer
from steadywan._report.summary import summarise
from steadywan._report.tables import bound_columns, bound_constants, input_caption, ranked_columns

_COSTS = ("total", "peak_utilization", "ratio_to_opt", "routing", "update", "overload")
_LEADS_SHOWN = 8


def as_text(results: Results) -> str:
    width = min(max(shutil.get_terminal_size((100, 0)).columns, 80), 100)
    summary, problem = summarise(results), results.problem
    answer = find_answer(summary["algorithms"])
    columns = ranked_columns(summary["algorithms"], answer.ranking)
    names, peak = columns.pop("scheme"), columns["peak_utilization"]
    costs = [columns.pop(key) for key in _COSTS if key in columns]

    traffic = "synthetic traffic" if problem.traffic.synthetic else problem.traffic.name
    traffic += " (estimated from link counters)" * problem.traffic.estimated
    remarks = []
    if seers := answer.with_hindsight:
        regret = " Regret is cost above static's." if "regret" in columns else ""
        remarks.append(f"In hindsight, so not for use on a network: {listed(seers)}.{regret}")
    if errors := [error for error in summary.get("forecast_error", ()) if error is not None][:_LEADS_SHOWN]:
        leads = f"1 to {len(errors)} slots" if len(errors) > 1 else "1 slot"
        remarks.append(f"Forecast error, {leads} ahead: {', '.join(map(percent, errors))} of demand.")

    def wrapped(*paragraphs: str) -> str:
        return "\n".join(textwrap.fill(each, width, break_on_hyphens=False) for each in paragraphs if each)

    blocks = [
        wrapped(f"{problem.network.name} with {traffic}", input_caption(problem)),
        *_folded(names, peak, costs, width),
        *_folded(names, peak, list(columns.values()), width),
        wrapped(*remarks),
    ]
    if results.bounds.get("checks"):
        blocks.append(_bounds(results.bounds, width))
    blocks.append(wrapped(answer.headline, *answer.details))
    return "\n\n".join(filter(None, blocks))


def _bounds(bounds: dict[str, Any], width: int) -> str:
    """Only the theorems that apply. The terms of a regret bound are left to its sum."""
    applying = [check for check in bounds["checks"] if check["bound"] is not None]
    constants = {name: value for name, value in bounds["constants"].items() if not name.startswith("regret")}
    lines = [textwrap.fill(f"The paper's bounds: {bound_constants(constants)}.", width)]
    if applying:
        lines.append(table(bound_columns(applying), width))
    if (others := len(bounds["checks"]) - len(applying)) > 0:
        lines.append(f"Bounds whose premises this run does not meet: {others}. --json says why.")
    return "\n".join(lines)


def _folded(names: Column, peak: Column, columns: list[Column], width: int) -> list[str]:
    """As many tables as the columns need. Each shows the peak, since any of them may show a cost."""

    def framed(group: list[Column]) -> list[Column]:
        return [names, *group] if peak in group else [names, peak, *group]

    groups: list[list[Column]] = [[]]
    for column in columns:
        if groups[-1] and column is not peak and span(framed([*groups[-1], column])) > width:
            groups.append([])
        groups[-1].append(column)
    return [table(framed(group), width) for group in groups]
