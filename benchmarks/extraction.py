"""The rows that time `fecg_jax.extract` on leads in memory, once it is compiled."""

import functools
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

import fecg_jax
from benchmarks import inputs
from benchmarks.bench import Bench
from benchmarks.figures import Figure
from benchmarks.timing import Call, race, timed
from configs import r2wnet, roi_net
from fecg_jax import InputError, io
from fecg_jax.extraction import Method, load_method

_WARM_UP_S = 60.0  # A shorter signal would compile only the network's shape for a few windows.
_LEADS = 4

LEAD_COUNTS = {1: "one lead", _LEADS: "four leads"}


def real_time(bench: Bench) -> Iterator[Figure]:
    method, seconds = load_method(bench.model_file), bench.sizes.stretch_s
    for leads, name in LEAD_COUNTS.items():
        took_s = race({name: _extraction(bench, method, leads)}, bench.sizes.rounds)[name]
        what, parts = f"Extraction of {name}, times real time", {f"{seconds:g} s in [ms]": 1e3 * took_s}
        yield Figure(f"real_time_{leads}", what, seconds / took_s, "×", parts)


def no_fetus(bench: Bench) -> Iterator[Figure]:
    """Without a fetus no stage can stop early, so this is the slow end."""
    method, seconds = load_method(bench.model_file), bench.sizes.stretch_s
    for leads, name in LEAD_COUNTS.items():
        calls = {
            f"{scene} [ms]": functools.partial(
                fecg_jax.extract, fecg_jax.simulate(seconds, leads=leads, fetal_ratio=ratio), method
            )
            for scene, ratio in (("no fetus", 0.0), ("clear fetus", 0.25))
        }
        for call in calls.values():
            call()
        parts = {scene: 1e3 * took_s for scene, took_s in race(calls, bench.sizes.rounds).items()}
        what = f"Extraction of {seconds:g} simulated s of {name} with no fetus, over that with a clear one"
        yield Figure(
            f"no_fetus_{leads}", what, parts["no fetus [ms]"] / parts["clear fetus [ms]"], "×", parts
        )


def published(bench: Bench) -> Iterator[Figure]:
    ours, size = _extraction(bench, load_method(bench.model_file), 1), bench.sizes.published
    for config in (r2wnet.get_config(size), roi_net.get_config(size)):
        method = load_method(inputs.save_untrained(bench.scratch / f"{config.name}.npz", config))
        theirs = _extraction(bench, method, 1)
        # One run at the published size lasts as long as many of ours.
        theirs_s, ours_s = timed(theirs)[0], race({"ours": ours}, bench.sizes.rounds)["ours"]
        name = f"`{config.name}:{size}`" + (f" {config.model.variant}" if "variant" in config.model else "")
        yield Figure(
            config.name,
            f"Extraction of {bench.sizes.stretch_s:g} s of one lead, times as fast as {name}",
            theirs_s / ours_s,
            "×",
            {"cunet [ms]": 1e3 * ours_s, f"{config.name} [ms]": 1e3 * theirs_s},
        )


def open_enough(bench: Bench) -> io.Source:
    """The bench's recording, if it has the leads and the length that these rows need."""
    source, seconds = io.open_recording(bench.recording), bench.sizes.stretch_s
    if len(source.lead_names) < _LEADS or source.n_samples < round(seconds * source.fs):
        raise InputError(f"{bench.recording} is too small. Give one with {_LEADS} leads and {seconds:g} s.")
    return source


def stretch(bench: Bench) -> tuple[Float[np.ndarray, "leads samples"], float]:
    """The start of the recording's first leads, and their sampling rate."""
    source = open_enough(bench)
    return source.read(0, round(bench.sizes.stretch_s * source.fs))[:_LEADS], source.fs


def _extraction(bench: Bench, method: Method, leads: int) -> Call:
    signals, fs = stretch(bench)
    fecg_jax.extract(signals[:leads, : round(_WARM_UP_S * fs)], method, fs=fs)
    return functools.partial(fecg_jax.extract, signals[:leads], method, fs=fs)
