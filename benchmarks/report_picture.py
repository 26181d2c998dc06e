"""Redraw docs/images/report.png: the top of the demo's report, with its map and first chart alongside."""

import base64
import io
import tempfile
from pathlib import Path

from PIL import Image

from steadywan._study.demo import run_demo
from tests.browser import chromium

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "report.png"
WIDTH = 1580
SIDE_BY_SIDE = """
header { padding-inline: 36px } header p { font-size: 14px } h1 { text-wrap: nowrap; font-size: 24px }
main { max-width: none; margin-bottom: 0; display: grid; grid-template-columns: 870px 1fr; column-gap: 16px }
#costs { grid-area: 1 / 1 / 3 } #network { grid-area: 1 / 2 } .map { display: block; margin-bottom: 0 }
#time { min-width: 0 } #frame { min-width: 60px } #nodes text { font-size: 14px }
.costs td { padding-block: 7px } .chart { height: 110px; margin-bottom: 36px }
.pair, details, .hint, .map > div, #to-peak, .chips label:not(:has(:checked)), #over-time .heading,
.chart + .chart, label:has(#flow), .costs tr > :nth-child(n + 7) { display: none }
"""


def main():
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        run_demo().write(folder)
        browser.call("/window/rect", {"width": WIDTH, "height": 1200})
        browser.open(Path(folder) / "report.html")
        browser.run("document.querySelector('style').append(arguments[0])", SIDE_BY_SIDE)
        height = browser.run("return document.querySelector('main').getBoundingClientRect().bottom")
        screenshot = Image.open(io.BytesIO(base64.b64decode(browser.call("/screenshot", method="GET"))))
    PICTURE.parent.mkdir(exist_ok=True)
    screenshot.crop((0, 0, screenshot.width, round(height))).convert("RGB").save(PICTURE, optimize=True)
    print(f"{PICTURE.name}: {PICTURE.stat().st_size / 1e3:.0f} kB")


if __name__ == "__main__":
    main()
