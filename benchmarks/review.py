"""The row that times `fecg review` in Chromium, on a day's result and on a short one."""

import dataclasses
import importlib.util
import math
import statistics
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

import fecg_jax
from benchmarks import inputs
from benchmarks.bench import Bench
from benchmarks.browser import Tab, chromium, review_process
from benchmarks.figures import Figure
from benchmarks.timing import MeasurementError
from fecg_jax import io
from fecg_jax.extraction import RATE_FS, Extraction
from fecg_jax.extraction.result import Origin


class _Visit(NamedTuple):
    open_s: float
    start_cpu_s: float
    move_s: dict[str, float]
    memory_mb: float


def review(bench: Bench) -> Iterator[Figure]:
    if not all(map(importlib.util.find_spec, ("bokeh", "playwright"))):
        raise MeasurementError("It needs Bokeh and Playwright, which the extra `dev` installs.")
    sizes, tile = bench.sizes, fecg_jax.extract(bench.simulation)
    folders = [_tiled_result(bench, tile, minutes) for minutes in (sizes.short_min, sizes.day_min)]
    with chromium() as browser:
        short, day = (_visit(browser, folder, 2 * sizes.rounds) for folder in folders)
    what = f"`fecg review` of {sizes.day_min / 60:g} hours"
    parts = {
        "the server's CPU time [s]": day.start_cpu_s,
        f"for {sizes.short_min:g} minutes [s]": short.open_s,
    }
    yield Figure("review_open", f"{what}, from the command to the drawn page", day.open_s, "s", parts)
    parts = {f"{name} [s]": seconds for name, seconds in day.move_s.items()}
    yield Figure("review_move", f"{what}, the slowest kind of move", max(parts.values()), "s", parts)
    yield Figure(
        "review_memory",
        f"{what}, the server's memory over that for {sizes.short_min:g} minutes",
        day.memory_mb / short.memory_mb,
        "×",
        {"long [MB]": day.memory_mb, "short [MB]": short.memory_mb},
    )


def _visit(browser: Any, folder: Path, repeats: int) -> _Visit:
    start = time.perf_counter()
    with review_process(folder) as (process, address):
        tab, server = Tab(browser, address), psutil.Process(process.pid)
        open_s, start_cpu_s = time.perf_counter() - start, sum(server.cpu_times()[:2])
        end_s = tab.column("overview fetal")[-1]
        places = iter([tab.pixel("overview", share * end_s) for share in np.linspace(0.9, 0.1, repeats)])
        moves: dict[str, Callable[[], object]] = {
            "a click in the overview": lambda: tab.page.mouse.click(*next(places)),
            "a page on": lambda: tab.page.keyboard.press("ArrowRight"),
        }

        def timed(move: Callable[[], object]) -> float:
            with tab.redrawing():
                started = time.perf_counter()
                move()
            return time.perf_counter() - started

        move_s = {
            name: statistics.median(timed(move) for _ in range(repeats)) for name, move in moves.items()
        }
        tab.page.close()
        return _Visit(open_s, start_cpu_s, move_s, server.memory_info().rss / 1e6)


def _tiled_result(bench: Bench, tile: Extraction, minutes: float) -> Path:
    """Saves a result that repeats a short one, since extracting a day would take far longer than this row."""
    path = bench.tiled(minutes)
    recording, tile_s = io.open_recording(path), bench.sizes.simulated_s
    seconds = recording.n_samples / recording.fs
    count = math.ceil(seconds / tile_s)

    def repeated(values: np.ndarray, length: int) -> np.ndarray:
        return np.tile(values, count)[..., :length]

    def times(times_s: np.ndarray) -> np.ndarray:
        every_s = (times_s + tile_s * np.arange(count)[:, None]).ravel()
        return every_s[every_s < seconds]

    def signal(source: io.Source) -> inputs.Tiled:
        whole = io.Recording(source.read(0, source.n_samples), source.fs, source.lead_names, source.unit)
        return inputs.Tiled(whole, round(seconds * source.fs))

    beats_s = times(tile.fetal_beats)
    lengths = dict.fromkeys(("beat_quality", "beat_proven"), len(beats_s))
    for name in ("heart_rate", "maternal_heart_rate", "quality", "gap_reasons", "template_share"):
        lengths[name] = math.ceil(seconds * RATE_FS)
    series: dict[str, Any] = {
        name: repeated(getattr(tile, name), length)
        for name, length in lengths.items()
        if getattr(tile, name) is not None
    }
    return dataclasses.replace(
        tile,
        **series,
        fetal_beats=beats_s,
        maternal_beats=times(tile.maternal_beats),
        waveform=signal(tile.waveform),
        detection_signal=tile.detection_signal and signal(tile.detection_signal),
        recording=recording,
        origin=Origin(path.name, str(path)),
    ).save(path.with_suffix(""))
