"""The page as headless Chromium lays it out and prints it."""

import dataclasses
import datetime
import html
import json
import os
import re
import shutil
import subprocess

import matplotlib.image
import numpy as np
import pytest

from fecg_jax import report
from fecg_jax.analysis import RateTrace
from fecg_jax.io import Note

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


def program(name, package):
    if not (path := shutil.which(name)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"{name} is missing: apt-get install {package}"
        )
    return path


def run_chromium(page, *flags):
    command = [
        program("chromium", "chromium"),
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update", "--hide-scrollbars"),
        f"--user-data-dir={page.parent / 'profile'}",
        *(["--no-sandbox"] if os.geteuid() == 0 else []),  # it refuses to run as root with one
        *flags,
        page.as_uri(),
    ]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=300).stdout


@pytest.fixture(scope="module")
def layouts(renamed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    recording, result = renamed(LEAD, "Abdomen_2", warnings=(NAME,))
    recording = dataclasses.replace(recording, notes=(Note(5, NAME), Note(6, "</svg><img src=x>")))
    report.write_report(folder / "report.html", recording, result, NAME)
    page = html.escape((folder / "report.html").read_text("utf-8"))
    frames = "".join(f'<iframe width="{width}" height="800" srcdoc="{page}"></iframe>' for width in WIDTHS)
    (folder / "frames.html").write_text(f'<meta charset="utf-8"><script>{MEASURE}</script>{frames}', "utf-8")
    dom = run_chromium(folder / "frames.html", "--dump-dom")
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


@pytest.mark.parametrize(("speed", "sheets"), [(1, 2), (3, 5)])
def test_the_printed_paper_runs_at_its_speed(tmp_path, speed, sheets):
    """Forty minutes, with a note at 20:00. Both axes' labels, and the trace's own ink, are measured."""
    pdftotext, pdftoppm = (program(name, "poppler-utils") for name in ("pdftotext", "pdftoppm"))
    minutes = np.arange(9600) / 240
    rate_bpm = np.where((minutes >= 1) & (minutes < 7), 190.0, np.nan)
    start = datetime.datetime(2024, 3, 5, 23, 50, 30)
    trace = RateTrace(
        np.where(minutes < 30, rate_bpm, 140), start_time=start, notes=(Note(1200, "Epidural"),)
    )
    report.write_report(tmp_path / "report.html", None, trace, paper_speed=speed)
    pdf = tmp_path / "report.pdf"
    run_chromium(tmp_path / "report.html", "--no-pdf-header-footer", f"--print-to-pdf={pdf}")

    text = subprocess.run(
        [pdftotext, "-bbox", pdf, "-"], capture_output=True, encoding="utf-8", check=True
    ).stdout
    pages = {number: page for number, page in enumerate(text.split("<page")) if ">sheet<" in page}
    assert len(pages) == sheets
    for page in pages.values():
        boxes = re.findall(r'xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)">(.*?)<', page)
        centres_cm = {
            word: np.array(box, float).reshape(2, 2).mean(axis=0) * 2.54 / 72 for *box, word in boxes
        }
        times = {
            (60 * int(w[:2]) + int(w[3:]) + 60) % 1440: x
            for w, (x, y) in centres_cm.items()
            if re.fullmatch(r"\d\d:\d\d", w) and y > centres_cm["50"][1]
        }
        assert len(times) >= 8
        assert np.polyfit(list(times), list(times.values()), 1)[0] == pytest.approx(speed, rel=0.005)
        assert centres_cm["50"][1] - centres_cm["210"][1] == pytest.approx(8, rel=0.005)
    assert sum(">00:10:30<" in page and ">Epidural<" in page for page in pages.values()) == 1

    first = str(min(pages))
    subprocess.run(
        [pdftoppm, "-r", "127", "-f", first, "-l", first, "-singlefile", "-png", pdf, tmp_path / "sheet"],
        check=True,
    )
    red, _, blue = np.moveaxis(matplotlib.image.imread(tmp_path / "sheet.png")[..., :3], 2, 0)
    is_ink = blue - red > 0.15
    columns = np.flatnonzero(is_ink[is_ink.sum(axis=1).argmax()])
    assert np.ptp(columns) / 50 == pytest.approx(6 * speed, abs=0.06)
