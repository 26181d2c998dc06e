"""Routers for tests: their TE database, and an MPLS data plane that knows nothing of steadywan."""

import json
import random
from collections import Counter, defaultdict
from fractions import Fraction

import networkx as nx

# Two equal ways from a to d, and a longer one through e and f.
LADDER = [(a, b, 10, 1000) for a, b in ("ab", "bd", "ac", "cd", "ae", "ef", "fd")]


class Routers:
    """`cables` are (a, b, metric, Mbit/s), and may be parallel. Every router has a label block of its own."""

    def __init__(self, cables, depth=8, without_sid=()):
        self.names = list(dict.fromkeys(name for cable in cables for name in cable[:2]))
        self.number = {name: number for number, name in enumerate(self.names, 1)}
        self.depth = depth if isinstance(depth, dict) else dict.fromkeys(self.names, depth)
        self.index = {name: 3 * number for name, number in self.number.items() if name not in without_sid}
        self.circuits = []
        used = Counter()
        for cable, (a, b, metric, capacity) in enumerate(cables):
            for side, (near, far) in enumerate(((a, b), (b, a))):
                addresses = [f"10.{cable // 256}.{cable % 256}.{1 + end}" for end in (side, 1 - side)]
                self.circuits.append(
                    {"near": near, "far": far, "metric": metric, "capacity": capacity}
                    | {"sid": 15_000 + used[near], "addresses": addresses}
                )
                used[near] += 1

    @classmethod
    def random(cls, seed, size=9, parallel=0, **others):
        draw = random.Random(seed)
        graph = nx.connected_watts_strogatz_graph(size, 4, 0.4, seed=seed)
        cables = [(f"n{a}", f"n{b}", draw.choice([1, 1, 2, 3]), 1000) for a, b in graph.edges]
        for a, b, metric, _ in draw.sample(cables, parallel):
            cables.append((a, b, metric + draw.choice([0, 0, 1]), draw.choice([1000, 1000, 400, 2500])))
        return cls(cables, **others)

    def base(self, name):
        return 16_000 + 10_000 * self.number[name]

    def address(self, name):
        return f"198.51.{100 + self.number[name] // 256}.{self.number[name] % 256}"

    def cut(self, a, b):
        self.circuits = [each for each in self.circuits if {each["near"], each["far"]} != {a, b}]

    def set_metric(self, a, b, metric):
        for each in self.circuits:
            if {each["near"], each["far"]} == {a, b}:
                each["metric"] = metric

    def write(self, path):
        vertices = [
            {"vertex-id": number, "name": name, "router-id": self.address(name)}
            | {
                "segment-routing": {"srgb-lower": self.base(name), "srgb-size": 8000, "msd": self.depth[name]}
                | {"srlb-lower": 15_000, "srlb-size": 1000}
            }
            for name, number in self.number.items()
        ]
        edges = [
            {
                "origin": "ISIS_L2",
                "local-vertex-id": self.number[each["near"]],
                "remote-vertex-id": self.number[each["far"]],
                "metric": each["metric"],
                "edge-attributes": {"max-link-bandwidth": each["capacity"] * 125_000.0}
                | {"delay": 1000 * each["metric"]}
                | dict(zip(("local-address", "remote-address"), each["addresses"], strict=True)),
                "segment-routing": [{"adj-sid": each["sid"], "flags": "0x30"}],
            }
            for each in self.circuits
        ]
        subnets = [
            {"subnet-id": f"{self.address(name)}/32", "vertex-id": self.number[name]}
            | {"segment-routing": {"pref-sid": index, "algo": 0, "flags": "0x40"}}
            for name, index in self.index.items()
        ]
        partial = path.with_suffix(".new")
        partial.write_text(json.dumps({"ted": {"vertices": vertices, "edges": edges, "subnets": subnets}}))
        partial.replace(path)
        return path

    def forwarding(self):
        return Forwarding(self)


class Forwarding:
    def __init__(self, routers):
        self.routers, self.leaving = routers, defaultdict(list)
        graph = nx.MultiDiGraph()
        for each in routers.circuits:
            graph.add_edge(each["near"], each["far"], weight=each["metric"])
            self.leaving[each["near"]].append(each)
        self.distance = dict(nx.all_pairs_dijkstra_path_length(graph))
        self.owner = {index: name for name, index in routers.index.items()}

    def branches(self, node, labels):
        """Every way that a packet can go, as its share and its circuits. ECMP is even over circuits."""
        if not labels:
            yield Fraction(1), []
            return
        ways = [(each, labels[1:]) for each in self.leaving[node] if each["sid"] == labels[0]]
        if not ways:
            index = labels[0] - self.routers.base(node)
            goal = self.owner[index]
            for each in self.leaving[node]:
                if each["metric"] + self.distance[each["far"]][goal] == self.distance[node][goal]:
                    swapped = [] if each["far"] == goal else [self.routers.base(each["far"]) + index]
                    ways.append((each, [*swapped, *labels[1:]]))
        assert ways, f"{node} drops {labels}"
        for circuit, rest in ways:
            for share, later in self.branches(circuit["far"], rest):
                yield share / len(ways), [circuit, *later]

    def paths(self, node, labels):
        return {(node, *(each["far"] for each in way)) for _, way in self.branches(node, list(labels))}

    def check(self, policy):
        """Each list gives exactly its path, and each tunnel loads parallel circuits by their capacities."""
        loads = defaultdict(Counter)
        assert policy["endpoint"] == self.routers.address(policy["target"])
        for listed in policy["segment_lists"]:
            path = tuple(listed["path"])
            assert (path[0], path[-1]) == (policy["source"], policy["target"])
            assert self.paths(path[0], listed["labels"]) == {path}
            assert len(listed["labels"]) < self.routers.depth[path[0]]
            assert listed["weight"] > 0
            for share, way in self.branches(path[0], list(listed["labels"])):
                for each in way:
                    loads[path, each["near"], each["far"]][each["sid"]] += share * listed["weight"]
        for (_, near, far), by_sid in loads.items():
            bundle = [each for each in self.leaving[near] if each["far"] == far]
            fills = [by_sid[each["sid"]] / each["capacity"] for each in bundle]
            assert max(fills) <= min(fills) * 1.01

    def fewest_labels(self, path):
        """By trying every label at every node. For networks without parallel circuits."""
        steps = nx.DiGraph()
        for begin, node in enumerate(path):
            for end in range(begin + 1, len(path)):
                index = self.routers.index.get(path[end])
                led = index and self.paths(node, [self.routers.base(node) + index])
                if end == begin + 1 or led == {tuple(path[begin : end + 1])}:
                    steps.add_edge(begin, end)
        return nx.shortest_path_length(steps, 0, len(path) - 1)

    def link_loads(self, policies, demand):
        """Mbit/s by (near, far). A flow without a policy is sent to its target's node SID."""
        loads, lists = Counter(), {(p["source"], p["target"]): p["segment_lists"] for p in policies}
        for (source, target), rate in demand.items():
            native = [{"weight": 1, "labels": [self.routers.base(source) + self.routers.index[target]]}]
            own = lists.get((source, target), native)
            for listed in own:
                for share, way in self.branches(source, list(listed["labels"])):
                    for each in way:
                        part = share * listed["weight"] / sum(one["weight"] for one in own)
                        loads[each["near"], each["far"]] += rate * float(part)
        return loads
