"""`steady` against the other online schemes, where one slot says little about the next."""

import argparse
import logging

import steadywan
from benchmarks.hedge_cases import NOISES, jitter_case, noisy_case
from benchmarks.measure import print_table
from steadywan._schemes.catalogue import ONLINE

SLOW = ("min-mlu", "sol", "ra-cap", "rhc-cap", "afhc-cap")


def row(name, case, rivals):
    run = steadywan.compare(**case, algorithms=["steady", *rivals], solver="fast")
    best = min(rivals, key=lambda scheme: run[scheme]["total"])
    ratio = run["steady"]["total"] / run[best]["total"]
    peaks = (f"{run[scheme]['peak_utilization']:.2f}" for scheme in ("steady", best))
    return name, f"{case['load']}", f"`{best}`", f"{ratio:.4f}", *peaks


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help=f"also run {', '.join(SLOW)}")
    everyone = parser.parse_args().all
    logging.disable(logging.WARNING)
    rivals = [name for name in ONLINE if name != "steady" and (everyone or name not in SLOW)]
    cases = [("jitter", jitter_case(load)) for load in (0.5, 0.6, 0.7, 0.8, 0.9)]
    cases += [
        (noise, noisy_case(noise, nodes, load, seed))
        for seed, noise in enumerate(NOISES, 100)
        for nodes, load in ((4, 0.6), (7, 0.85))
    ]
    header = ["trace", "load", "best other", "`steady`'s cost over its", "`steady`'s peak", "its peak"]
    print_table(header, (row(name, case, rivals) for name, case in cases))


if __name__ == "__main__":
    main()
