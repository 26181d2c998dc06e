"""Short forms of benchmarks/live.py: real packets through real Open vSwitch."""

import pytest

from benchmarks import live
from benchmarks.live_rig import is_lossless

pytestmark = pytest.mark.usefixtures("side_by_side")


def test_updates_lose_no_packet():
    run = live.updates_under_traffic(4)
    assert run["sent"] > 200
    assert is_lossless(run)


def test_switching_the_ingress_first_does_lose_packets():
    assert not is_lossless(live.updates_under_traffic(2, live.INGRESS_FIRST))


def test_splits_are_as_planned_and_few_connections_move():
    found = live.splits(4000)
    assert found["planned"] == pytest.approx([0.3, 0.4], abs=1 / 64)
    assert found["measured"] == pytest.approx(found["planned"], abs=0.03)
    assert 0.07 < found["moved"] <= 0.13


def test_a_controller_killed_in_mid_rollout_converges_without_loss():
    (run,) = live.killed_and_restarted(["ingresses switched, not recorded"])
    assert run["sent"] > 200
    assert is_lossless(run)
    assert not run["differing"]
