from benchmarks.overload import swap


def test_a_swap_in_one_stage_loses_packets_on_shaped_cables_and_a_staged_one_hardly_any(lab_machine):
    (stages, _, lost), (_, _, lost_at_once) = swap(8, skew=0.4), swap(1, skew=2)
    assert stages == 3
    assert lost_at_once > 200 > lost
