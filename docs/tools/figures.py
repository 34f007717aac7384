"""Draws the illustrations of the README and the manual, all from simulated recordings.

python -m docs.tools.figures [FOLDER]

The folder is docs/images by default. The screenshots need Chromium and the extra `dev`.
"""

import contextlib
import html
import os
import pty
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import fecg_jax
from benchmarks.browser import Tab, chromium, review_process
from docs.tools.examples import run_examples
from fecg_jax.detection.detect import State, Window, detect
from fecg_jax.detection.matched_filter import matched_filter, whiten
from fecg_jax.detection.network import find_peaks
from fecg_jax.extraction import load_method
from fecg_jax.extraction.methods import Detector
from fecg_jax.io import write_edf
from fecg_jax.preparation import FS, beat_pulses, clean, make_views, to_band
from fecg_jax.preparation.views import RESIDUAL

_DOCS = Path(__file__).resolve().parents[1]
_INK, _FETUS, _MOTHER, _TRUTH = "#3b4454", "#1257b8", "#b35c00", "#c3c8d0"  # The report has these colours.
_DPI = 130
_ANSI = {
    "1": "font-weight: bold",
    "2": "color: #999",
    "31": "color: #f55",
    "32": "color: #5d5",
    "33": "color: #dd5",
}
_TERMINAL = "display: inline-block; padding: 12px; font: 15px monospace; color: #ddd; background: #1c1c1c"


def draw_extraction(path: Path) -> None:
    """Draws one abdominal lead above the fetal ECG that was extracted from that lead alone."""
    recording = fecg_jax.simulate(30, seed=4, leads=1, fetal_ratio=0.2)
    result = fecg_jax.extract(recording)
    figure, (lead, fetus) = _rows(2, (10, 15), height=2.9)
    _trace(lead, "One abdominal lead, simulated (µV)", recording.signals[0], recording.fs)
    _marks(lead, result.maternal_beats, _MOTHER, "mother")
    _trace(fetus, "The fetal ECG extracted from it (µV)", result.fetal_ecg[0], recording.fs, _FETUS)
    _marks(fetus, result.fetal_beats, _FETUS, "fetus")
    _save(figure, path)


def draw_stages(path: Path) -> None:
    """Draws a faint fetus in one lead at each stage of detection."""
    truth = fecg_jax.simulate(40, seed=4, leads=1, fs=FS, fetal_ratio=0.12, noise_ratio=0.03)
    result, cleaned = fecg_jax.extract(truth), clean(truth.signals, FS)
    detector = load_method("cunet").separate
    assert isinstance(detector, Detector)
    config, gain = detector.config, cleaned.gain[0]
    window = Window(cleaned.leads, cleaned.gain[:, -1:], 0.0)
    candidate = detect(config, State(), window, model=detector.model)[0].candidate
    track, maternal_s = candidate.track, candidate.maternal_s
    views = make_views(cleaned.leads, maternal_s)
    output = detector.model.network(views)
    pulses = output.beats[0]
    white = whiten(config, views[..., RESIDUAL], maternal_s, find_peaks(pulses))
    llr = matched_filter(white, beat_pulses(track.times_s, len(pulses)) ** 16).llr

    figure, rows = _rows(8, (20, 25), height=10)
    _trace(rows[0], "Input (µV)", truth.signals[0], FS)
    _trace(rows[1], "1, 2. Preprocessed, with the maternal QRS (µV)", cleaned.leads[0] * gain, FS)
    _marks(rows[1], maternal_s, _MOTHER, "mother")
    _trace(rows[2], "3. Residual after cancellation (µV)", views[0, :, RESIDUAL] * gain, FS)
    _trace(rows[3], "4. CUNet's waveform (µV)", output.waveform[0] * gain, FS, _FETUS)
    _trace(rows[4], "4. CUNet's fQRS pulses", pulses, FS, _FETUS)
    _trace(rows[5], "5. Matched filter's log-likelihood ratio", np.maximum(llr, -15), FS)
    rows[5].axhline(0, color=_TRUTH, linewidth=0.8, zorder=0)
    rows[6].set(ylim=(0, 1.5), yticks=(0, 0.5, 1))
    rows[6].set_title("6, 7. Probability of each beat", loc="left", fontsize=10)
    rows[6].vlines(track.times_s, 0, track.posterior, _INK, label="HMM posterior")
    rows[6].plot(result.fetal_beats, result.beat_quality, "o", color=_FETUS, markersize=4, label="quality")
    _trace(rows[7], "", to_band(truth.fetal_ecg)[0], FS, _TRUTH, linewidth=3, label="truth")
    _trace(rows[7], "8. Fetal ECG (µV)", result.fetal_ecg[0], FS, _FETUS, label="extracted")
    _save(figure, path)


def draw_network(path: Path) -> None:
    """Draws the layers of the default CUNet. Blue boxes are complex, and grey ones real."""
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    axes = figure.add_subplot(xlim=(-0.5, 7.6), ylim=(-2.45, 1.35))
    axes.set_axis_off()
    layers = [
        (0, 1, "view\n2,048 samples"),
        (0, 0, "STFT"),
        (1, 0, "diagonal\nphase"),
        (2.1, 0, "32 channels\n2 blocks"),
        (2.5, -1, "48 channels\n1 block"),
        (3.3, -2, "64 channels: 8 dilated blocks,\nand the window's mean"),
        (4.1, -1, "48 channels\n1 block"),
        (4.5, 0, "32 channels\n2 blocks"),
        (5.8, 0, "mask, addition,\ndiagonal phase"),
        (7.1, 0, "inverse\nSTFT"),
        (7.1, 1, "fetal\nwaveform"),
        (4.5, 1, "fetal and maternal\nQRS pulses"),
    ]
    boxes = []
    for x, y, text in layers:
        style = {"boxstyle": "round,pad=0.45", "edgecolor": _INK, "facecolor": "#eee" if y > 0 else "#dce8fa"}
        boxes.append(axes.text(x, y, text, ha="center", va="center", fontsize=9, bbox=style).get_bbox_patch())
    skips = [(3, 7), (4, 6)]
    for start, end in [*zip(range(10), range(1, 11), strict=True), (7, 11), *skips]:
        arrow = {"arrowstyle": "-|>", "color": _INK, "patchA": boxes[start], "patchB": boxes[end]}
        line = {"linestyle": "--" if (start, end) in skips else "-"}
        axes.annotate("", layers[end][:2], layers[start][:2], arrowprops=arrow | line)
    axes.text(3.3, 0.08, "skip", ha="center", fontsize=9)
    axes.text(7.5, -2.2, "Blue is complex, and grey real.", ha="right", fontsize=9)
    figure.savefig(path, dpi=_DPI)


def draw_tutorial(folder: Path) -> None:
    """Follows the tutorial, and keeps its figures and screenshots of its review and its report."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        run_examples(_DOCS / "tutorial.md", with_commands=True)
        shutil.copy("ecg.png", folder / "tutorial-ecg.png")
        shutil.copy("rates.png", folder / "tutorial-rates.png")
        shutil.copy("fecg_out/labour/comparison/bland_altman.png", folder / "tutorial-agreement.png")
        with review_process("fecg_out/labour") as (_, address), chromium() as browser:
            tab = Tab(browser, address)
            with tab.redrawing():
                tab.page.keyboard.press("n")
            tab.page.screenshot(path=folder / "review.png")
            page = browser.new_page(viewport={"width": 1080, "height": 1095})
            page.goto(Path("fecg_out/labour/report.html").resolve().as_uri())
            page.screenshot(path=folder / "report.png")


def draw_live(path: Path) -> None:
    """Replays a recording with one loose electrode to a terminal, and photographs its last rates."""
    truth = fecg_jax.simulate(65, seed=4)
    truth.signals[3, round(40 * truth.fs) :] = np.nan
    with tempfile.TemporaryDirectory() as scratch:
        write_edf(Path(scratch, "simulated.edf"), truth)
        command = [sys.executable, "-m", "fecg_jax", "live", "simulated.edf"]
        ours, theirs = pty.openpty()
        environment, output = os.environ | {"COLUMNS": "84", "LINES": "30", "TERM": "xterm"}, b""
        with (
            subprocess.Popen(command, cwd=scratch, env=environment, stdout=theirs),
            os.fdopen(ours, "rb", 0) as screen,
        ):
            os.close(theirs)
            with contextlib.suppress(OSError):  # Linux ends a terminal's output with an error.
                while chunk := screen.read(65536):
                    output += chunk
    with_rates = [panel for panel in output.decode().split("\x1b[H")[1:] if "--- bpm" not in panel]
    panel = html.escape(with_rates[-1]).replace("\x1b[0m", "</span>")
    panel = re.sub(
        r"\x1b\[([\d;]+)m",
        lambda found: f"<span style='{';'.join(map(_ANSI.__getitem__, found[1].split(';')))}'>",
        panel,
    )
    panel = re.sub(r"\x1b\[[\d?]*[A-Za-z]", "", panel)
    # The signal is drawn in Braille, whose characters are wider than a cell in the browser's font.
    panel = re.sub("[\u2800-\u28ff]", r"<span style='display: inline-block; width: 1ch'>\g<0></span>", panel)
    with chromium() as browser:
        page = browser.new_page()
        page.set_content(f"<pre style='{_TERMINAL}'>{panel}</pre>")
        page.locator("pre").screenshot(path=path)


def _rows(count: int, span_s: tuple[float, float], height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9, height), layout="constrained")
    rows = list(figure.subplots(count, sharex=True, squeeze=False)[:, 0])
    for axes in rows:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
    rows[-1].set(xlim=span_s, xlabel="Time (s)")
    return figure, rows


def _trace(
    axes: Axes,
    title: str,
    signal: np.ndarray,
    fs: float,
    colour: str = _INK,
    linewidth: float = 0.9,
    label: str = "",
) -> None:
    shown = np.arange(*(round(time_s * fs) for time_s in axes.get_xlim()))
    axes.plot(shown / fs, signal[shown], color=colour, linewidth=linewidth, label=label)
    axes.set_title(title, loc="left", fontsize=10)


def _marks(axes: Axes, times_s: np.ndarray, colour: str, label: str) -> None:
    low, high = axes.get_ylim()
    axes.plot(times_s, np.full(len(times_s), high + 0.06 * (high - low)), "v", color=colour, label=label)


def _save(figure: Figure, path: Path) -> None:
    for axes in figure.axes:
        if axes.get_legend_handles_labels()[0]:
            legend = axes.legend(
                loc="lower right", bbox_to_anchor=(1, 0.95), ncols=2, frameon=False, fontsize=9
            )
            legend.set_in_layout(False)
    figure.savefig(path, dpi=_DPI)


def main(folder: Path) -> None:
    """Draws every figure, and stores it with a palette, which takes a third of the space."""
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        draw_extraction(scratch / "extraction.png")
        draw_stages(scratch / "stages.png")
        draw_network(scratch / "cunet.png")
        draw_tutorial(scratch)
        draw_live(scratch / "live.png")
        for path in scratch.iterdir():
            with Image.open(path) as image:
                image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(
                    folder / path.name, optimize=True
                )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else _DOCS / "images")
