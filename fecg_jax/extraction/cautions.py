"""Warnings about an extraction, in plain words."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool

from fecg_jax.detection.features import rr_wander_s
from fecg_jax.extraction.engine import MIN_SECONDS
from fecg_jax.extraction.result import Extraction
from fecg_jax.models.weights import PUBLISHED
from fecg_jax.separation import Gap

_USUAL_MATERNAL_BPM = (45, 145)
_FETAL_RANGE_BPM = 110  # The normal range of the FHR begins here.
_NOTABLE_SHARE = 0.2
_LOW_FS = 200.0  # Below this rate, the narrowest fetal QRS falls between samples.
_MACHINE_WANDER_S = 0.002  # Runs of beats whose lengths differ by less are steady to under 0.1 bpm.
_MEANINGS = {
    Gap.TWINS: "there seem to be twins. One rate would jump between their two hearts, so none is given.",
    Gap.IN_STEP: "the beats keep step with the mother's. They may be hers, or hers may hide some of them.",
    Gap.MAYBE_MATERNAL: "the beats may be the mother's. The two hearts could not be told apart.",
    Gap.ARTEFACT: "something recurs that does not look like a fetal heart, such as footfalls or a machine.",
}


def find_cautions(result: Extraction, recorded: Bool[np.ndarray, "leads ticks"]) -> Iterator[str]:
    """What a reader of this result should know before trusting it."""
    fs, seconds = result.waveform.fs, result.waveform.n_samples / result.waveform.fs
    if seconds < MIN_SECONDS:
        yield f"The recording is too short to judge: {seconds:.3g} s of the {MIN_SECONDS:g} s needed."
        return
    if result.model in PUBLISHED:
        yield (
            f"{result.model} is for comparison only. Like its paper's detector, it never withholds a beat, "
            "so it shows a fetal rate even where there is no fetus."
        )
    if fs < _LOW_FS:
        yield f"The sampling rate is only {fs:g} Hz. Below {_LOW_FS:g} Hz, fetal beats may be missed."
    for name, share in zip(result.waveform.lead_names, 1 - recorded.mean(axis=1), strict=True):
        if share > _NOTABLE_SHARE:
            yield f"Lead {name} is missing, flat or railed {share:.0%} of the time."

    maternal_bpm = result.maternal_heart_rate[np.isfinite(result.maternal_heart_rate)]
    check_rate = f"Check that the sampling rate is really {fs:g} Hz; --fs (in Python, fs=) overrides it."
    if len(maternal_bpm) < _NOTABLE_SHARE * recorded.any(axis=0).sum():
        yield f"The mother's heartbeat was hardly found. {check_rate}"
    elif (
        maternal_bpm.size and not _USUAL_MATERNAL_BPM[0] <= np.median(maternal_bpm) <= _USUAL_MATERNAL_BPM[1]
    ):
        yield f"The mother's heart rate is an unusual {np.median(maternal_bpm):.0f} bpm. {check_rate}"

    is_lone_and_fast = np.isnan(result.heart_rate) & (result.maternal_heart_rate > _FETAL_RANGE_BPM)
    if is_lone_and_fast.mean() > 2 * _NOTABLE_SHARE:
        yield (
            f"The only heart found beats faster than {_FETAL_RANGE_BPM} bpm. It is shown as the mother's, "
            "but it may be the fetus's. Check her pulse."
        )
    if not result.fetal_beats.size:
        yield "No fetal heartbeat could be trusted. That does not mean there is none: it may be too weak."
    elif result.signal_loss > _NOTABLE_SHARE:
        yield f"No fetal heart rate could be trusted for {result.signal_loss:.0%} of the recording."
    for reason, meaning in _MEANINGS.items():
        if (share := np.mean(result.gap_reasons == reason)) > _NOTABLE_SHARE / 2:
            yield f"For {share:.0%} of the recording, {meaning}"
    if (
        result.beat_proven is not None
        and np.sum(~result.beat_proven) > _NOTABLE_SHARE * result.beat_proven.size
    ):
        yield "The fetal signal is faint. It gives a rate, but single dropped or extra beats can go unseen."
    if rr_wander_s(result.fetal_beats, fewest_runs=24) < _MACHINE_WANDER_S:
        yield "The fetal rate is as steady as a machine's. It may come from one, such as a pump or a phantom."
    if (
        result.signal_loss < 1
        and maternal_bpm.size
        and np.nanmedian(result.heart_rate) < np.median(maternal_bpm)
    ):
        yield "The fetal rate is below the mother's. Make sure that the two hearts have not been confused."
