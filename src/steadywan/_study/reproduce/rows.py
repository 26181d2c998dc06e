"""The sweep's rows in the paper's terms: routing plus update, over that of the optimum."""

from dataclasses import dataclass
from statistics import fmean
from typing import Any

from steadywan._base.errors import InputError

SCHEMES = ("sol", "ra", "rhc", "afhc", "steady", "opt")
WINDOWED = ("rhc", "afhc")
USUAL_K, USUAL_WINDOW = 4, 4

_PLACE = ("name", "load", "tunnels", "k")


@dataclass(frozen=True)
class Runs:
    rows: list[dict[str, Any]]

    @classmethod
    def of(cls, rows: list[dict[str, Any]]) -> "Runs":
        def place(row: dict[str, Any]) -> tuple[Any, ...]:
            return tuple(row[key] for key in _PLACE)

        def objective(row: dict[str, Any]) -> float:
            return row["routing"] + row["update"]

        opt, sol = ({place(row): row for row in rows if row["scheme"] == name} for name in ("opt", "sol"))
        for row in opt.values():
            if objective(row) == 0:
                raise InputError(f"{row['name']} has no traffic in the scored slots. Give another trace.")
        return cls(
            [
                row
                | {
                    "over_opt": objective(row) / objective(opt[place(row)]),
                    "saving": 1 - objective(row) / objective(sol[place(row)]),
                    "total_over_opt": row["total"] / opt[place(row)]["total"],
                }
                for row in rows
            ]
        )

    def where(self, **wanted: Any) -> "Runs":
        return Runs([row for row in self.rows if wanted.items() <= row.items()])

    def distinct(self, key: str) -> list[Any]:
        values = list(dict.fromkeys(row[key] for row in self.rows))
        return values if isinstance(values[0], str) else sorted(values)

    def mean(self, key: str) -> float:
        return fmean(row[key] for row in self.rows)

    @property
    def peak(self) -> float:
        return max(row["peak_utilization"] for row in self.rows)
