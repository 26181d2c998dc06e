"""report.html in real Chromium."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from steadywan._report import weathermap
from tests.browser import HOME_KEY, RIGHT_KEY, chromium, is_installed
from tests.report.runs import HOSTILE, Drifting, inputs, small_comparison


@pytest.fixture(scope="module")
def browser():
    if not is_installed():
        pytest.skip("chromium and chromedriver are not on PATH")
    with chromium() as running:
        yield running


@pytest.fixture
def show(browser, tmp_path):
    def opened(comparison):
        comparison.write(tmp_path)
        browser.open(tmp_path / "report.html")
        return browser

    yield opened
    assert browser.complaints() == []


def link_percents(page):
    pairs = (title.rsplit(": ", 1) for title in page.each("#links title"))
    return {link: None if figure == "down" else float(figure.rstrip("%")) for link, figure in pairs}


def test_the_page_leads_with_the_answer_and_needs_no_network(show):
    comparison = small_comparison(
        "greedy,rhc,sol,opt", inputs(timed=True, synthetic=True, notes=("Filled a gap.",))
    )
    page = show(comparison)
    assert page.each("h1")[0] in " ".join(str(comparison).split())
    assert page.each("header mark") == ["synthetic traffic"]
    assert "Filled a gap." in page.each("#notes li")
    assert "--forecast last" in page.each("#settings code")
    assert len(page.each("#bounds tbody tr")) == len(comparison.summary()["bounds"]["checks"])
    assert {"% of capacity", "Mbit/s × hops", "Mbit/s", "% of demand", "2025-03-02"} <= set(
        page.each(".chart text")
    )
    assert page.each("[src], link, [href]:not([href^='#'])") == []
    assert page.run("return performance.getEntriesByType('resource').length") == 0
    assert page.run("return document.documentElement.scrollWidth <= innerWidth")


def test_the_map_shows_the_loads_of_the_chosen_scheme_and_slot(show):
    network, traffic = given = inputs()
    comparison = small_comparison("greedy,shortest", given)
    page, tunnels = show(comparison), comparison.tunnels
    assert max(link_percents(page).values()) == pytest.approx(
        100 * comparison["greedy"]["peak_utilization"], abs=0.1
    )

    page.click("#scheme option:nth-child(2)")
    page.press("#frame", HOME_KEY + 2 * RIGHT_KEY)
    assert page.each("#time") == ["slot 3"]
    load = Counter()
    for tunnel, share in enumerate(list(comparison.splits("shortest"))[2]):
        for hop in pairwise(tunnels.path(tunnel)):
            load[" → ".join(hop)] += share * traffic.demand[3, tunnels.flow[tunnel]]
    names = [network.link_name(link).replace(">", " → ") for link in range(network.link_count)]
    expected = {
        name: 100 * load[name] / capacity for name, capacity in zip(names, network.capacity, strict=True)
    }
    assert link_percents(page) == pytest.approx(expected, abs=0.1)
    overloaded = {title.split(":")[0] for title in page.each("#links [stroke='#7a0c43']")}
    assert overloaded == {name for name in names if expected[name] > 100} != set()
    assert page.each("#fullest td")[0] == max(expected, key=expected.get)
    assert all("shortest" in title for title in page.each(".by-scheme:not([hidden]) h3"))


def test_ticking_a_scheme_shows_its_line_and_rescales_the_chart(show):
    schemes = {"greedy": "greedy", "sol": "sol", "opt": "opt", "shortest": "shortest", "wild": Drifting(0)}
    page = show(small_comparison(schemes))
    heights = "each.getBoundingClientRect().height"
    (before,) = page.each("[aria-label='Cost per slot'] [data-scheme=greedy]", heights)
    assert page.each("[data-scheme=wild]", heights) == [0, 0, 0]
    page.click("input[value=wild]")
    assert all(0 < height < 170 for height in page.each("[data-scheme=wild]", heights))
    assert page.each("[aria-label='Cost per slot'] [data-scheme=greedy]", heights)[0] < before
    assert len(page.each("#over-time .axis:not([display=none])")) == 3
    page.click(".plot")
    assert page.each("#time") == ["slot 4"]


def test_hostile_names_stay_text(show):
    given = inputs(names=HOSTILE, name=HOSTILE[0], notes=(HOSTILE[2], "<!--<script>"))
    page = show(small_comparison({HOSTILE[0]: Drifting(0), HOSTILE[2]: "shortest"}, given))
    assert page.run("return window.hacked") is None
    assert (len(page.each("script")), page.each("img")) == (2, [])
    assert page.each("#nodes circle") == list(HOSTILE)
    assert set(page.each("#scheme option")) == {HOSTILE[0], HOSTILE[2]}
    assert {name for link in link_percents(page) for name in link.split(" → ")} == set(HOSTILE)


def test_a_sampled_trace_keeps_its_spike(show, monkeypatch):
    monkeypatch.setattr(weathermap, "_MOST_FRAMES", 12)
    network, traffic = inputs(slots=1200)
    traffic.demand[777] *= 9
    comparison = small_comparison("shortest", (network, traffic))
    page = show(comparison)
    assert page.each("#time") == ["slot 777"]
    assert int(page.each("#frame", "each.max")[0]) < 12
    line = "[aria-label='Peak utilisation'] .line"
    ((top, high),) = page.each(line, "[each.getBBox().y + each.getBBox().height, +each.dataset.high]")
    assert top / 4000 * high == pytest.approx(comparison["shortest"]["peak_utilization"], rel=1e-3)


def test_a_failed_link_shows_as_down(show, tmp_path):
    network, _ = given = inputs()
    ends = network.link_name(0).split(">")
    (tmp_path / "events.csv").write_text(f"slot,source,target,capacity\n2,{','.join(ends)},0\n")
    page = show(small_comparison("shortest", given, events=tmp_path / "events.csv"))
    page.press("#frame", HOME_KEY)
    assert link_percents(page)[" → ".join(ends)] is not None
    page.press("#frame", RIGHT_KEY)
    assert link_percents(page)[" → ".join(ends)] is None


def test_one_empty_slot(show):
    network, traffic = inputs(slots=1, timed=True)
    page = show(
        small_comparison("shortest,sol,opt", (network, replace(traffic, demand=np.zeros((1, 30)))), start=0)
    )
    assert set(link_percents(page).values()) == {0}
    assert "nan" not in page.each("main")[0].lower().split()
