import pytest


def cut(site, demand, *links):
    triangle = site.write("triangle.csv", "source,target,capacity\nA,B,100\nB,C,100\nA,C,100\n")
    site.run("init", triangle, "--history", site.write("history.csv", f"slot,A>B\n0,{demand}\n"))
    events = site.write("events.csv", "\n".join(["source,target,capacity", *(f"{link},0" for link in links)]))
    return site.run("step", "--events", events).out


@pytest.mark.parametrize(("demand", "verdict"), [(90, "Congestion-free"), (150, "The update itself adds no")])
def test_a_plan_that_leaves_a_link_overloaded_is_not_called_congestion_free(site, demand, verdict):
    assert f"utilisation at worst {demand}.0%.\n{verdict}" in cut(site, demand, "A,B")


def test_overload_comes_first_and_a_failure_saves_nothing(site):
    told = cut(site, 133, "A,B")
    assert told.splitlines()[0].endswith(": 2 links are overloaded: A>C at 133.0% and C>B at 133.0%.")
    assert "saves" not in told
    plan = site.json("show", 1)
    assert (plan["dropped"], plan["overloaded_links"], plan["peak_utilization"]) == (
        0,
        2,
        pytest.approx(1.33),
    )


def test_dropped_traffic_comes_first_and_is_listed(site):
    told = cut(site, 1430, "A,B", "A,C")
    assert told.splitlines()[0].endswith(": 1.43 Gbit/s is dropped. No path is left for A>B.")
    assert "saves" not in told
    assert [row["dropped"] for row in site.json("show", "plans")["plans"]] == [0, pytest.approx(1430)]
    listed = site.run("show", "plans").out
    assert "safe" not in listed
    assert "1.43 Gbit/s" in listed.splitlines()[-1]
