"""A warm slot of `steady` on a large WAN, beside general solvers on the same program."""

import argparse
import inspect
import statistics
import time

from benchmarks.large_case import large_case
from benchmarks.measure import in_own_process, print_table, seconds
from benchmarks.peers import PEERS, race

GAP = 1e-3
HISTORY, SLOTS = 17, 5


def run_steady(name, scenarios, share_of_flows=1.0):
    """For each slot: its seconds, forecast included, the gap, and the program with its starting prices."""
    from steadywan._base.settings import Settings
    from steadywan._forecast.outlook import Outlook
    from steadywan._inputs.forecasts import make_forecaster
    from steadywan._schemes.engine import Engine
    from steadywan._schemes.steady.scheme import Steady

    class Watched(Steady):
        def program(self, slot):
            program, paths = super().program(slot)
            self.last = program, self.solver.link_prices
            return program, paths

    problem = large_case(name, SLOTS, HISTORY, share_of_flows)
    settings, demand = Settings(scenarios=scenarios, gap=GAP), problem.traffic.demand
    outlook = Outlook(make_forecaster(settings, problem.network, None), problem.traffic.flow_count)
    own = {name: getattr(settings, name) for name in inspect.signature(Steady).parameters}
    engine = Engine(Watched(**own), outlook, problem.costs)
    for slot in range(HISTORY - 1):
        outlook.observe(demand[slot])
    for slot in problem.scored:
        began = time.perf_counter()
        outlook.observe(demand[slot - 1])
        outlook.forecast(5)
        engine.decide(problem.overlay(slot))
        yield time.perf_counter() - began, engine.gap, *engine.scheme.last


def timings(name, scenarios, share_of_flows=1.0):
    first, *warm = [(*row[:2], len(row[2].demand)) for row in run_steady(name, scenarios, share_of_flows)]
    whole, gaps, flows = zip(*warm, strict=True)
    return flows[0], statistics.median(whole), max(whole), first[0], max(gaps)


def against_peers(name, time_limit):
    from steadywan._solver.slot.fast import solve_fast

    *_, (_, gap, program, prices) = run_steady(name, 0)
    ours = seconds(lambda: solve_fast(program, GAP, prices), repeats=5)
    lower_bound = solve_fast(program, GAP / 20, prices).lower_bound
    yield name, "steadywan", f"{ours:.4f} s", f"{gap:.3%}", ""
    for label, peer in PEERS.items():
        spent, reached = race(peer, program, lower_bound, GAP, prices, time_limit)
        took = f"{spent:.2f} s" if spent else f"not in {time_limit:g} s"
        ratio = f"{spent / ours:,.0f}" if spent else f"over {time_limit / ours:,.0f}"
        yield name, label, took, "no split" if reached is None else f"{reached:.3%}", ratio


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="UsCarrier alone, and 30 s a peer")
    parser.add_argument("--peers-on", nargs="*", default=["UsCarrier"], help="on Kdl they take half an hour")
    options = parser.parse_args(arguments)
    names = ["UsCarrier"] if options.quick else ["UsCarrier", "Kdl"]
    in_own_process(timings, "UsCarrier", 0, 0.1)  # compiles the kernels
    rows = []
    for name, share in [*((name, 1.0) for name in names), (names[-1], 0.1)]:
        large_case(name, 1, 0, share)  # finds and caches the tunnels
        for scenarios, label in ((0, "no"), (None, "yes")):
            (flows, *times, gap), memory = in_own_process(timings, name, scenarios, share)
            rows.append(
                [
                    name,
                    f"{flows:,}",
                    label,
                    *(f"{each:.3f} s" for each in times),
                    f"{gap:.3%}",
                    f"{memory:,.0f} MB",
                ]
            )
    print_table(["network", "flows", "hedged", "warm slot", "slowest", "first slot", "gap", "memory"], rows)
    for name in options.peers_on:
        rows = against_peers(name, 30 if options.quick else 600)
        print_table(["network", "solver", "time", "gap", "times slower"], rows)


if __name__ == "__main__":
    main()
