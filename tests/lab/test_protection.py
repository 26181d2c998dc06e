import pytest

from benchmarks import protection

pytestmark = pytest.mark.usefixtures("side_by_side")


def test_the_switches_repair_a_cut_by_themselves():
    ((outage, still_lost),) = protection.cuts(cables="CD")
    assert (outage < 1, still_lost) == (True, 0)


def test_without_protection_they_do_not():
    ((_, still_lost),) = protection.cuts(protect=False, cables="CD")
    assert still_lost > 0
