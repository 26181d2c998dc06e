"""Total cost over `opt` for every scheme: the reference cases, then the same defaults on variations."""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor

import steadywan
from benchmarks.cases import REFERENCE_SETTINGS, reference_case
from benchmarks.measure import print_table

RIVALS = ["greedy", "sol", "ra-cap", "rhc-cap", "ecmp"]
OTHERS = ["afhc-cap", "min-mlu", "ra", "rhc", "afhc", "shortest"]
STRETCHES = {
    "geant": [(0, 192), (384, 144), (528, 144)],
    "nobel-germany": [(0, 144), (144, 144)],
    "abilene": [(0, 288), (864, 576), (1440, 576)],
}


def variations(name):
    for start, slots in STRETCHES[name]:
        yield f"slots {start}–{start + slots - 1}", {"start": start, "slots": slots}
    for kind in ("ecmp", "raecke"):
        yield kind, {"tunnels": kind}
    yield "k = 2", {"tunnels": "ksp", "k": 2}
    for weight in (0.25, 4):
        yield f"λ = {weight}", {"update_weight": weight}
    yield "half the load", {"scale": REFERENCE_SETTINGS[name]["scale"] / 2}
    yield "3 link failures", {"fail_random": 3}


def figures(name, overrides, schemes):
    logging.disable(logging.WARNING)
    return steadywan.compare(**reference_case(name, **overrides), algorithms=schemes).summary()["algorithms"]


def cell(scheme):
    return f"{scheme['ratio_to_opt']:.4f} ({scheme['peak_utilization']:.2f})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="the reference cases alone")
    quick, names = parser.parse_args().quick, list(REFERENCE_SETTINGS)
    with ProcessPoolExecutor(2) as pool:
        for title, overrides, schemes in (
            ("default tunnels", {"tunnels": "auto"}, ["steady", *RIVALS, *OTHERS, "igp", "static", "opt"]),
            ("fixed tunnels", {}, ["steady", "greedy", "sol", "opt"]),
        ):
            runs = [pool.submit(figures, name, overrides, schemes) for name in names]
            rows = [[f"`{scheme}`", *(cell(run.result()[scheme]) for run in runs)] for scheme in schemes]
            rows.append(["`opt`'s total", *(f"{run.result()['opt']['total']:,.1f}" for run in runs)])
            changed = (run.result()["steady"]["flows_changed_per_slot"] for run in runs)
            rows.append(["flows that `steady` changes a slot", *(f"{each:.1f}" for each in changed)])
            print_table([title, *names], rows)
        if quick:
            return
        runs = [
            (name, label, pool.submit(figures, name, overrides, ["steady", *RIVALS, "opt"]))
            for name in names
            for label, overrides in variations(name)
        ]
        header = ["trace", "variation", "`steady`", "best rival", "`steady` is cheaper by"]
        print_table(header, (variation_row(name, label, run.result()) for name, label, run in runs))


def variation_row(name, label, result):
    rival = min(RIVALS, key=lambda scheme: result[scheme]["total"])
    lead = 1 - result["steady"]["total"] / result[rival]["total"]
    return name, label, cell(result["steady"]), f"`{rival}` {cell(result[rival])}", f"{lead:.2%}"


if __name__ == "__main__":
    main()
