"""Packets walked through the rules with links down, against NetworkX; and the spread on Open vSwitch."""

import re
from collections import Counter
from itertools import combinations

import networkx as nx
import numpy as np
import pytest

from benchmarks.file_rig import network_of
from steadywan import InputError
from steadywan._devices.openflow import rules as of
from steadywan._devices.openflow.failover import bypass_rules, scattered_order
from steadywan._devices.openflow.inventory import Inventory, template
from steadywan._devices.openflow.ofctl import bundle_text
from steadywan._devices.openflow.pipeline import flow_group, ingress_rules, network_rules
from steadywan._model.traffic import Traffic
from tests.instances import random_traffic, shortest_tunnels


def end_of(rules, inventory, name, group, down):
    """Where a packet that is given to a group loses its last label, or None if it is dropped."""
    labels, in_port, actions = [], 1, [of.ToGroup(group)]
    for _ in range(500):
        ports = inventory.switches[name].ports
        live = {port: to for to, port in ports.items() if {name, to} not in down}
        look_up = False
        match actions.pop(0):
            case of.ToGroup(number):
                alive = [b for b in rules[name][number].buckets if b.watch_port in (None, *live)]
                if not alive:
                    return None
                actions = list(alive[0].actions)
            case of.PushLabel(label):
                labels.append(label)
            case of.PopLabel():
                labels.pop()
                if not labels:
                    return name
            case of.SetInPort(port):
                in_port = port
            case of.Resubmit():
                look_up = True
            case of.Output(port):
                if port == in_port or port not in live:
                    return None
                name, in_port, look_up = live[port], inventory.switches[live[port]].ports[name], True
        if look_up:
            fitting = [
                rule
                for rule in rules[name].values()
                if isinstance(rule, of.FlowRule)
                and (rule.match.in_port, rule.match.label) == (in_port, labels[-1])
                and rule.match.bottom_of_stack in (None, len(labels) == 1)
            ]
            actions = list(max(fitting, key=lambda rule: rule.priority).actions)
    raise AssertionError("the packet loops")


@pytest.mark.parametrize("seed", range(4))
def test_any_one_cut_is_survived_and_no_two_make_a_loop(seed):
    graph = nx.connected_watts_strogatz_graph(6, 2, 0.5, seed=seed)
    graph.add_edges_from([(0, 3), (1, 4)][:seed])
    graph = nx.relabel_nodes(graph, dict(enumerate("ABCDEF")))
    network = network_of(" ".join(map("".join, graph.edges)))
    tunnels, inventory = shortest_tunnels(network, random_traffic(seed, network, 1), k=3), template(network)
    flows = np.arange(tunnels.flow_count)
    table = np.random.default_rng(seed).integers(np.diff(tunnels.flow_start)[:, None], size=(len(flows), 2))
    rules = network_rules(inventory, tunnels, table, np.arange(len(tunnels)), flows, "bypass")
    for cut in [*combinations(graph.edges, 1), *combinations(graph.edges, 2)]:
        left = nx.restricted_view(graph, [], cut)
        for flow in flows.tolist():
            source, target = network.nodes[tunnels.source[flow]], network.nodes[tunnels.target[flow]]
            end = end_of(rules, inventory, source, flow_group(flow, 4), list(map(set, cut)))
            assert (
                end == target
                if len(cut) == 1 and nx.has_path(left, source, target)
                else end in (target, None)
            )


def test_every_size_of_group_is_permuted():
    for size in 2 ** np.arange(9):
        assert sorted(scattered_order(int(size))) == list(range(size))


def test_too_few_labels_for_the_bypasses_are_named():
    network = network_of("AB BC CA")
    inventory = Inventory(switches=template(network).switches, first_label=16, last_label=20)
    with pytest.raises(InputError, match="--no-protect"):
        list(bypass_rules(inventory, network))


@pytest.mark.parametrize(
    ("failover", "least", "most"), [("next", 34, 34), ("spread", 2, 7), ("bypass", 2, 7)]
)
def test_a_dead_tunnels_buckets_spread_in_proportion(ovs, failover, least, most):
    """Of 32, 2 and 30 buckets the first die, so the second tunnel's due is 4."""
    network = network_of("AB AC AD BT CT DT")
    traffic = Traffic(nodes=network.nodes, source=np.array([0]), target=np.array([4]), demand=np.ones((1, 1)))
    tunnels, row = shortest_tunnels(network, traffic, k=3), np.repeat([0, 1, 2], [32, 2, 30])
    inventory = template(network)
    rules = ingress_rules(inventory, tunnels, np.array([0]), row[None], failover)["A"]
    ovs.vsctl(*ovs.new_port("s", "p3", 3), *ovs.new_port("s", "p4", 4))
    ovs.ofctl("bundle", "s", "-", stdin=bundle_text(of.difference({}, rules)))
    ovs.ofctl("mod-port", "s", inventory.switches["A"].ports[tunnels.path(0)[1]], "down")
    traces = (ovs.appctl("ofproto/trace", "s", f"udp,nw_dst=10.0.5.1,dp_hash={256 + n}") for n in range(64))
    taken = Counter(re.search(r"set_field:(\d+)->mpls_label", trace)[1] for trace in traces)
    assert taken.keys() == {"1001", "1002"}
    assert least <= taken["1001"] <= most


def test_a_link_that_comes_later_gives_the_old_ones_their_bypasses(tmp_path, cli):
    links, state, out = tmp_path / "links.csv", tmp_path / "wan.db", tmp_path / "out"
    links.write_text("source,target,capacity\nA,B,1\nB,C,1\nA,C,0\n")
    for command, bypassed in (("init", False), ("extend", True)):
        assert cli(command, state, links, "--out", out).code == 0
        assert ("resubmit" in (out / "00-install" / "B.ofctl").read_text()) == bypassed
        links.write_text(links.read_text().replace("A,C,0", "A,C,1"))
