"""What one wrong matrix does to the true peak of the slots after it. No figure depends on the hardware."""

import logging
from dataclasses import replace

import numpy as np

import steadywan
from benchmarks.cases import DATA, reference_case
from benchmarks.measure import print_table

AFTER = 12
FAULTS = {
    "times 1,000": lambda rates: rates * 1e3,
    "divided by 1,000": lambda rates: rates / 1e3,
    "half the flows 0": lambda rates: rates * (np.random.default_rng(0).random(len(rates)) < 0.5),
    "times 8": lambda rates: rates * 8,
    "one counter wraps": lambda rates: np.where(np.arange(len(rates)) == 7, 2**64 * 8 / 900e6, rates),
    "a quarter of the flows 0": lambda rates: rates * (np.arange(len(rates)) % 4 > 0),
    "the largest flow times 5": lambda rates: np.where(rates == rates.max(), 5 * rates, rates),
}


def peaks_after(fault, slot, after=AFTER, **settings):
    """Of `steady` on GÉANT, in each slot after the one whose matrix it was told wrong; and the doubts."""
    case = reference_case("geant", start=slot - AFTER, slots=AFTER + 1 + after) | settings
    network = steadywan.read_network(case.pop("network"))
    traffic = steadywan.read_traffic(case.pop("traffic"), network)
    demand = traffic.demand.copy()
    demand[slot] = fault(demand[slot])
    run = steadywan.compare(network, replace(traffic, demand=demand), algorithms="steady", **case)
    doubted = any(f"Doubted slot {slot} " in note for note in run.summary()["notes"])
    return run._results.outcomes["steady"].per_slot["peak_utilization"][-after:], doubted


def totem(without_spike):
    folder = DATA / "totem-spike"
    network = steadywan.read_network(folder / "network.xml")
    traffic = steadywan.read_traffic(folder / "traffic.csv", network)
    if without_spike:
        traffic.demand[192] = np.nan
    settings = {"start": 194, "slots": 48, "scale": 1.5, "tunnels": "ksp"}
    return steadywan.compare(network, traffic, algorithms="steady", **settings)["steady"]


def main():
    logging.disable(logging.WARNING)
    rows = []
    for name, fault in {"none": lambda rates: rates, **FAULTS}.items():
        (peaks, doubted), (trusted, _) = (peaks_after(fault, 265, trust=trust) for trust in (False, True))
        figures = (f"{each.max():.1%}" for each in (peaks, trusted, trusted[3:]))
        rows.append([name, "yes" if doubted else "no", *figures])
    print_table(["fault", "doubted", "peak of the next 12 slots", "with `--trust`", "its last 9"], rows)
    runs = {"as measured": totem(False), "without slot 192": totem(True)}
    rows = [[name, f"{run['total']:,.0f}", f"{run['peak_utilization']:.1%}"] for name, run in runs.items()]
    print_table(["TOTEM's GÉANT", "cost", "peak"], rows)


if __name__ == "__main__":
    main()
