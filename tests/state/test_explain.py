import pytest


@pytest.mark.parametrize(("demand", "verdict"), [(90, "Congestion-free"), (150, "No overload beyond that")])
def test_a_plan_that_leaves_a_link_overloaded_is_not_called_congestion_free(site, demand, verdict):
    links = site.write("triangle.csv", "source,target,capacity\nA,B,100\nB,C,100\nA,C,100\n")
    site.run("init", links, "--history", site.write("history.csv", f"slot,A>B\n0,{demand}\n"))
    events = site.write("events.csv", "slot,source,target,capacity\n1,A,B,0\n")
    told = site.run("step", site.write("next.csv", f"slot,A>B\n1,{demand}\n"), "--events", events).out
    assert f"utilisation at worst {demand}.0%.\n{verdict}" in told
