"""Small comparisons to report on."""

from dataclasses import replace

import numpy as np

import steadywan
from tests.instances import random_network, random_traffic

HOSTILE = (
    "<script>window.hacked=1</script>",
    "=1+1",
    '"><img src=x onerror=hacked=1>',
    "a,b",
    "{{7*7}}",
    "@É$x^$",
)


class Drifting:
    """A scheme that changes every split in every slot."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def decide(self, slot):
        return slot.overlay.normalised(self.rng.random(len(slot.tunnels)))


def inputs(seed=1, slots=8, names=None, timed=False, **traffic_fields):
    network = random_network(seed)
    if names:
        network = replace(network, nodes=names)
    times = np.datetime64("2025-03-01T23:00:00") + 900 * np.arange(slots) if timed else None
    return network, replace(random_traffic(seed, network, slots), times=times, **traffic_fields)


def small_comparison(algorithms="shortest,ecmp,sol,greedy,static,opt", given=None, **settings):
    settings = {"start": 1, "forecast": "last", "k": 3} | settings
    return steadywan.compare(*(given or inputs()), algorithms=algorithms, **settings)
