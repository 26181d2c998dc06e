"""The paper's schemes with capacity kept, beside `steady` and `sol`: total cost over `opt`, and the peak."""

import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import steadywan
from benchmarks.cases import REFERENCE_SETTINGS, reference_case
from benchmarks.measure import print_table
from steadywan._inputs.synthetic_prices import write_prices

KEPT = ["ra-cap", "rhc-cap", "afhc-cap"]
SCHEMES = ["sol", *KEPT, "steady"]


def rows(name, prices, overrides):
    logging.disable(logging.WARNING)
    case = reference_case(name, **overrides)
    with TemporaryDirectory() as folder:
        if prices == "varying":
            network = steadywan.read_network(case["network"], capacity=case.get("capacity"))
            traffic, case["prices"] = (
                steadywan.read_traffic(case["traffic"], network),
                Path(folder, "prices.csv"),
            )
            write_prices(case["prices"], network, traffic, range(traffic.slot_count), seed=0)
        least = steadywan.compare(**case, algorithms="opt", solver="fast", gap=1e-4)["opt"]["total"]
        runs = {
            each: steadywan.compare(**case, algorithms=SCHEMES, forecast=each) for each in ("oracle", "auto")
        }
    return [
        [
            *(name, prices, forecast),
            *(f"{run[each]['total'] / least:.3f} ({run[each]['peak_utilization']:.2f})" for each in SCHEMES),
            ", ".join(f"`{each}`" for each in KEPT if run[each]["total"] < run["steady"]["total"]) or "none",
        ]
        for forecast, run in runs.items()
    ]


def main(quick):
    with ProcessPoolExecutor(2) as pool:
        runs = [
            pool.submit(rows, name, prices, {"slots": 8} if quick else {})
            for name, prices in product(REFERENCE_SETTINGS, ("constant", "varying"))
        ]
        print_table(
            ["case", "prices", "forecast", *(f"`{each}`" for each in SCHEMES), "cheaper than `steady`"],
            (row for run in runs for row in run.result()),
        )


if __name__ == "__main__":
    main("--quick" in sys.argv)
