import json
from itertools import pairwise

import pytest

from steadywan._base.errors import InputError
from steadywan._lab.router_lab import require_machine


def test_a_cut_reaches_the_reflector_through_real_isis(cli):
    try:
        require_machine()
    except InputError as error:
        pytest.skip(str(error))
    done = cli("lab", "--device", "sr", "--seconds", 4, "--interval", 0.5, "--fail", "London>Paris", "--json")
    assert done.code == 0, done.err
    result = json.loads(done.out)
    assert "No MPLS packet" in result["caveat"]
    assert result["agrees"]
    assert result["reroute_seconds"] > 0
    assert len(result["policies"]) == 20
    lists = [each for policy in result["policies"] for each in policy["segment_lists"]]
    assert all({*ends} != {"London", "Paris"} for each in lists for ends in pairwise(each["path"]))
    assert result["measurements"] > 0
