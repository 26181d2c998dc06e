"""Each forecast's error by lead on the real traces, and what `auto` costs a slot."""

import sys

import numpy as np

import steadywan
from benchmarks.cases import REFERENCE_SETTINGS, reference_case
from benchmarks.measure import in_own_process, print_table, seconds
from steadywan._forecast.catalogue import LEARNING
from steadywan._replay.accuracy import Accuracy

LEADS = 4


def real_trace(name):
    case = reference_case(name)
    return steadywan.read_traffic(case["traffic"], steadywan.read_network(case["network"], capacity=1))


def errors_by_lead(kind, trace, stretches):
    """For each stretch of slots, the absolute error as a share of demand at each lead."""
    forecaster, measures = LEARNING[kind](trace.slot_seconds), [Accuracy(LEADS) for _ in stretches]
    for slot in range(1, trace.slot_count):
        forecaster.observe(trace.demand[slot - 1])
        forecast = forecaster.predict(LEADS)
        for stretch, accuracy in zip(stretches, measures, strict=True):
            if slot in stretch:
                accuracy.add(forecast, trace.demand[slot])
    return [accuracy.by_lead() for accuracy in measures]


def seconds_per_slot(kind, flows, slots):
    rng = np.random.default_rng(0)
    forecaster, sizes, times = LEARNING[kind](900.0), rng.lognormal(0, 1.4, flows), []
    for _ in range(slots):
        matrix = sizes * rng.lognormal(0, 0.15, flows)
        times.append(seconds(lambda: (forecaster.observe(matrix), forecaster.predict(5))))  # noqa: B023
    return float(np.median(times))


def main(quick):
    rows = []
    for name, case in list(REFERENCE_SETTINGS.items())[: 1 if quick else None]:
        trace = real_trace(name)
        stretches = range(1, trace.slot_count), range(case["start"], case["start"] + case["slots"])
        errors = {kind: errors_by_lead(kind, trace, stretches) for kind in LEARNING}
        for kind, (whole, stretch) in errors.items():
            rows.append([name, kind, *(f"{error:.2%}" for error in (*whole, stretch[0], stretch[-1]))])
    leads = [f"lead {lead}" for lead in range(1, LEADS + 1)]
    print_table(["trace", "forecast", *leads, "reference stretch, lead 1", f"lead {LEADS}"], rows)

    rows = []
    for flows, slots in ((462, 400), (20_000 if quick else 567_762, 10)):
        for kind in ("auto", "autoregression"):
            taken, megabytes = in_own_process(seconds_per_slot, kind, flows, slots)
            rows.append([f"{flows:,}", kind, f"{1e3 * taken:.2f}", f"{megabytes:.0f}"])
    print_table(["flows", "forecast", "ms a slot, 5 leads", "peak MB of the process"], rows)


if __name__ == "__main__":
    main("--quick" in sys.argv)
