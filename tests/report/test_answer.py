import pytest

from steadywan._report.answer import find_answer


def figures(**schemes):
    opt = schemes.get("opt", (0,))[0]
    return {
        name: {"total": total, "peak_utilization": peak, "unserved": 0, "overloaded_slots": int(peak > 1)}
        | ({"ratio_to_opt": total / opt} if opt else {})
        for name, (total, peak) in schemes.items()
    }


def test_the_winner_is_an_online_scheme_held_against_sol():
    answer = find_answer(figures(opt=(100, 0.9), sol=(200, 1.1), greedy=(121, 1.05), steady=(110, 0.98)))
    assert answer.ranking == ["steady", "greedy", "sol", "opt"]
    assert (
        answer.headline
        == "steady costs least: 45.0% less than sol, at a peak utilisation of 98.0% against 110.0%."
    )
    assert "10.0% above opt" in answer.details[0]
    assert "greedy, 10.0% dearer (peak 105.0%)" in answer.details[1]


def test_where_the_winner_overloads_the_cheapest_scheme_that_does_not_is_named():
    answer = find_answer(figures(steady=(100, 1.02), careful=(120, 0.9), idle=(150, 0.5), sol=(200, 1.1)))
    assert answer.details == ["The cheapest that overloads no link is careful, 20.0% dearer (peak 90.0%)."]


@pytest.mark.parametrize(
    ("schemes", "headline"),
    [
        ({"mine": (60, 1)}, "mine costs 60.00, at a peak utilisation of 100.0%."),
        ({"a": (0, 0), "b": (0, 0)}, "a and b tie at a cost of 0 and a peak utilisation of 0.0%."),
        (
            {"a": (5000, 0.2), "b": (5000, 0.3)},
            "a and b tie at a cost of 5,000 and a peak utilisation of 20.0% to 30.0%.",
        ),
        ({"sol": (50, 1), "ra": (100, 2)}, "sol costs least: 50.0% less than ra,"),
        (
            {"ra": (50, 1), "rhc": (50, 1), "sol": (100, 2)},
            "ra and rhc tie for least cost: 50.0% less than sol,",
        ),
        ({"static": (100, 1), "opt": (90, 1)}, "opt costs least: 10.0% less than static,"),
    ],
)
def test_odd_fields_of_schemes(schemes, headline):
    assert find_answer(figures(**schemes)).headline.startswith(headline)
