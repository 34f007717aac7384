"""Drives `fecg review` in Chromium as a user would. The benchmark and the tests share it."""

import contextlib
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.timing import MeasurementError

_MODEL = "Bokeh.documents[0].get_model_by_name"
_PIXEL = f"""([name, time]) => {{
  const view = Bokeh.index.get_one({_MODEL}(name)), box = view.canvas_view.el.getBoundingClientRect()
  return [box.left + view.frame.x_scale.compute(time), box.top + view.frame.bbox.vcenter]
}}"""
_PAINTED = "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


@contextlib.contextmanager
def chromium() -> Iterator[Any]:
    """Gives Playwright's handle on the Chromium that is on the PATH."""
    from playwright.sync_api import sync_playwright

    if not (path := shutil.which("chromium")):
        raise MeasurementError("It needs chromium on the PATH.")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=path) as browser:
        yield browser


@contextlib.contextmanager
def review_process(*arguments: str | Path) -> Iterator[tuple["subprocess.Popen[str]", str]]:
    """Gives a running `fecg review` and its address. The process is killed afterwards if it still runs."""
    command = [sys.executable, "-m", "fecg_jax", "review", "--no-browser", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            found = next(
                filter(None, (re.search(r"http://\S+", line) for line in process.stdout or ())), None
            )
            if found is None:
                raise MeasurementError("fecg review ended before it gave an address.")
            yield process, found[0]
        finally:
            process.kill()


class Tab:
    """A tab that shows the review page.

    Attributes:
        page: Playwright's page.
        errors: What the page has logged or thrown.
        requests: The addresses that it has fetched.
    """

    def __init__(self, browser: Any, address: str) -> None:
        self.page = browser.new_page(viewport={"width": 1366, "height": 768})
        self.errors: list[str] = []
        self.requests: list[str] = []
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda entry: self.errors.extend([entry.text] * (entry.type == "error")))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(address)
        self._wait("window.Bokeh?.documents[0]?.is_idle")

    @property
    def shown_s(self) -> list[float]:
        """The times at the edges of the signals."""
        return self.page.evaluate(f"(({{start, end}}) => [start, end])({_MODEL}('fetal').x_range)")

    def column(self, source: str, name: str = "x") -> list[Any]:
        """Returns a column of what a plot draws, such as that of "fetal beats"."""
        return self.page.evaluate(f"([s, n]) => Array.from({_MODEL}(s).data[n])", [source, name])

    def pixel(self, plot: str, time_s: float) -> list[float]:
        """Returns where in the window a plot shows a time."""
        return self.page.evaluate(_PIXEL, [plot, time_s])

    def click(self, plot: str, time_s: float) -> None:
        self.page.mouse.click(*self.pixel(plot, time_s))

    def says(self, pattern: str) -> str:
        """Waits until the status line matches, and returns it."""
        line = self.page.locator(".status b", has_text=re.compile(pattern))
        line.wait_for()
        self.page.evaluate(_PAINTED)
        return line.inner_text()

    @contextlib.contextmanager
    def redrawing(self) -> Iterator[None]:
        """Waits, on leaving, until the last of the signals has been sent again and painted."""
        self.page.evaluate(f"() => {{ window.drawn = {_MODEL}('fetal beats').data }}")
        yield
        self._wait(f"window.drawn !== {_MODEL}('fetal beats').data")

    def _wait(self, condition: str) -> None:
        self.page.wait_for_function(condition)
        self.page.evaluate(_PAINTED)
