"""The comparison as a table for the terminal."""

from steadywan._replay.results import Results


def as_text(results: Results) -> str:
    lines = [f"{'scheme':<12}{'total':>18}{'peak':>8}"]
    for name, outcome in results.outcomes.items():
        lines.append(f"{name:<12}{outcome.total:>18,.1f}{outcome.figures()['peak_utilization']:>8.2f}")
    return "\n".join(lines)
