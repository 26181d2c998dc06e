from dataclasses import replace

import pytest

import steadywan
from steadywan._schemes.catalogue import HINDSIGHT, ONLINE
from steadywan._study import compare as module
from tests.instances import random_network, random_traffic

NETWORK = random_network(0, 5)
TRAFFIC = random_traffic(0, NETWORK, slots=4, mean=80)


def test_slow_schemes_are_left_out_of_a_large_case_unless_named(monkeypatch):
    monkeypatch.setattr(module, "_LARGEST_UNASKED", {"min-mlu": 1e9, "static": 10, "opt": 10})
    summary = steadywan.compare(NETWORK, TRAFFIC).summary()
    assert list(summary["algorithms"]) == list(ONLINE)
    assert any("Left out" in note and "static, opt" in note for note in summary["notes"])
    named = steadywan.compare(NETWORK, TRAFFIC, algorithms=list(HINDSIGHT)).summary()
    assert list(named["algorithms"]) == list(HINDSIGHT)
    assert not any("Left out" in note for note in named["notes"])


def test_each_note_is_logged_once(caplog):
    traffic = replace(TRAFFIC, notes=("A row was repaired.",))
    summary = steadywan.compare(NETWORK, traffic, algorithms="ra,rhc", forecast=traffic).summary()
    assert caplog.messages == summary["notes"]
    assert summary["notes"].count("A row was repaired.") == 1


@pytest.mark.parametrize(
    ("algorithms", "message"),
    [("stedy", "Did you mean 'steady'"), (",", "No scheme was named"), ([object()], "decide")],
)
def test_bad_schemes_are_refused_before_anything_is_read(algorithms, message):
    with pytest.raises(steadywan.InputError, match=message):
        steadywan.compare("absent.csv", "absent.csv", algorithms=algorithms)
