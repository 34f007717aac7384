"""The page as headless Chromium lays it out."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

from fecg_jax import report

WIDTHS = (1280, 360)
NAME = "<img src=x>&amp;" + "long_name_" * 12 + ".edf"
LEAD = "</svg><img>&amp;"

# The browser's window cannot be as narrow as a phone, so frames give the widths.
MEASURE = """
addEventListener("load", () => {
  const measure = ({contentDocument: page}) => {
    const boxes = selector => [...page.querySelectorAll(selector)].map(node => node.getBoundingClientRect());
    page.querySelectorAll("details").forEach(details => details.open = true);
    const labels = boxes("svg text").filter(box => box.width), width = page.documentElement.clientWidth;
    const touch = (a, b) =>
      a.left < b.right && b.left < a.right && a.top < b.bottom - 2 && b.top < a.bottom - 2;
    return {
      overflow: page.documentElement.scrollWidth - width,
      cutLabels: labels.filter(box => box.left < 0 || box.right > width).length,
      touchingLabels: labels.filter((a, i) => labels.slice(0, i).some(b => touch(a, b))).length,
      smallestLabel: Math.min(...labels.map(box => box.height)),
      traceShare: boxes(".trace")[0].width / width,
      heading: page.querySelector("h1").textContent,
      labels: [...page.querySelectorAll("svg text")].map(node => node.textContent),
      images: page.images.length,
    };
  };
  document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(measure));
});
"""


@pytest.fixture(scope="module")
def layouts(renamed, tmp_path_factory):
    if not (chromium := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "Chromium is missing: apt-get install chromium"
        )
    folder = tmp_path_factory.mktemp("browser")
    report.write_report(folder / "report.html", *renamed(LEAD, "Abdomen_2", warnings=(NAME,)), NAME)
    page = html.escape((folder / "report.html").read_text("utf-8"))
    frames = "".join(f'<iframe width="{width}" height="800" srcdoc="{page}"></iframe>' for width in WIDTHS)
    (folder / "frames.html").write_text(f'<meta charset="utf-8"><script>{MEASURE}</script>{frames}', "utf-8")
    command = [
        chromium,
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update", "--hide-scrollbars"),
        f"--user-data-dir={folder / 'profile'}",
        *(["--no-sandbox"] if os.geteuid() == 0 else []),  # it refuses to run as root with one
        "--dump-dom",
        (folder / "frames.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=300).stdout
    return dict(zip(WIDTHS, json.loads(html.unescape(re.search("<body>(.*)</body>", dom)[1])), strict=True))


@pytest.mark.parametrize("width", WIDTHS)
def test_the_page_fits_and_can_be_read(layouts, width):
    layout = layouts[width]
    assert (layout["overflow"], layout["cutLabels"], layout["touchingLabels"]) == (0, 0, 0)
    assert layout["smallestLabel"] >= 11
    assert layout["traceShare"] > 0.65


def test_names_stay_text(layouts):
    layout = layouts[WIDTHS[0]]
    assert (layout["heading"], layout["images"]) == (NAME, 0)
    assert f"Input: {LEAD}, µV" in layout["labels"]
