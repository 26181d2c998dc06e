import networkx as nx
import numpy as np
import pytest

import steadywan
from tests import browser

ODD = "</script><b>C"


@pytest.mark.skipif(not browser.is_installed(), reason="Chromium and chromedriver are not installed")
def test_the_map_shows_the_chosen_failure_and_fits_a_phone(tmp_path):
    network = steadywan.read_network(nx.cycle_graph(["A", "B", ODD]), capacity=100)
    matrix = np.zeros((1, 3, 3))
    matrix[0, network.node_index["A"], network.node_index["B"]] = 120
    steadywan.failures(network, steadywan.read_traffic(matrix, network), fail="all").write(tmp_path)

    with browser.chromium() as page:
        page.open(tmp_path / "failures.html")
        names = page.each("#cases tbody td:first-child")
        assert f"node {ODD}" in names
        page.click(f"#cases tbody tr:nth-child({names.index('A>B') + 1})")
        assert sorted(page.each("#links .down")) == ["A → B: down", "B → A: down"]
        assert sorted(page.each("#fullest tr")[:2]) == [f"{ODD} → B120.0%", f"A → {ODD}120.0%"]

        page.click("#case option:nth-child(2)")
        assert page.each("#fullest tr")[0] == "A → B120.0%"
        page.click("#routing option:last-child")
        assert page.each("#fullest td:last-child")[:4] == ["60.0%"] * 3 + ["0.0%"]

        phone = {"width": 390, "height": 800, "deviceScaleFactor": 1, "mobile": True}
        page.call("/goog/cdp/execute", {"cmd": "Emulation.setDeviceMetricsOverride", "params": phone})
        assert page.run("return document.documentElement.scrollWidth") == 390
        assert page.complaints() == []
