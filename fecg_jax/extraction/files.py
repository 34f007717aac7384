"""Extraction from a whole recording, which is read in windows of about a minute."""

import dataclasses
import itertools
import math
import numbers
from collections.abc import Callable

import numpy as np

from fecg_jax import dsp
from fecg_jax.detection import DetectorConfig
from fecg_jax.detection.beat_table import BeatTable
from fecg_jax.errors import InputError
from fecg_jax.extraction.averaging import BEAT_TIMES_S, average_beat, sum_beats
from fecg_jax.extraction.cautions import find_cautions
from fecg_jax.extraction.engine import Engine, Step, one_blas_thread
from fecg_jax.extraction.methods import DEFAULT_MODEL, Detector, Method, ModelName, as_method
from fecg_jax.extraction.result import RATE_FS, Extraction
from fecg_jax.extraction.waveform import draw_waveform
from fecg_jax.io import Recording, Spool
from fecg_jax.io.objects import as_source
from fecg_jax.io.recording import start_time_of
from fecg_jax.preparation import FS

_HOP_S = 60.0  # This is long enough for a maternal template, and short enough to follow a fetus that moves.
_MARGIN_S = 3.0  # A window has this much context before its hop, and this much look-ahead after it.


def extract(
    recording: object,
    model: ModelName | Method = DEFAULT_MODEL,
    *,
    fs: float | None = None,
    config: DetectorConfig | None = None,
    spool: Spool | None = None,
    detection_spool: Spool | None = None,
    progress: Callable[[float], object] | None = None,
) -> Extraction:
    """Finds the fetal beats, heart rate and waveform in abdominal leads.

    Args:
        recording: What `read` or `fecg_jax.io.open_recording` returns; a pandas DataFrame or Series, an MNE
            Raw, a wfdb Record or the pair from `wfdb.rdsamp`, whose leads are chosen as a file's are; or an
            array of shape (samples,), (leads, samples) or (samples, leads), with NaN for missing samples.
        model: A method's name, a training workdir, an inference file or a `Method`.
        fs: The sampling rate in Hz of an array, or of a data frame without times.
        config: Other settings for the stages around one of our networks.
        spool: An empty `fecg_jax.io.Spool` that takes the fetal waveform, to keep it out of memory.
        detection_spool: Likewise for the detection signal, which is one row at 250 Hz.
        progress: Called with the seconds of recording that each finished window covers.

    Returns:
        The beats and rates of both hearts, and the fetal ECG.

    Raises:
        InputError: The recording or the model cannot be used.

    Example:
        >>> import fecg_jax
        >>> round(float(np.nanmedian(extract(fecg_jax.simulate(20, fetal_bpm=140)).heart_rate)), -1)
        140.0
    """
    if isinstance(model, numbers.Real):
        raise InputError(f"The second argument is the model. For a sampling rate, write fs={model}.")
    source, method = as_source(recording, fs), as_method(model, config)
    engine, fs, total = Engine(method, source.fs), source.fs, source.n_samples
    if not total:
        raise InputError("The recording has no samples.")
    bounds = np.linspace(0, total, max(1, math.ceil(total / fs / _HOP_S - 0.25)) + 1).round().astype(int)
    waveforms, signals, shares, parts, beat_sum = list[np.ndarray](), list[np.ndarray](), [], [], np.zeros(())
    with one_blas_thread():
        for start, stop in itertools.pairwise(bounds.tolist()):
            first, last = max(0, start - round(_MARGIN_S * fs)), min(total, stop + round(_MARGIN_S * fs))
            samples, start_s = source.read(first, last), first / fs
            step = engine.step(samples, start_s, stop / fs, is_last=stop == total)
            waveform, share = _waveform(method, step)
            waveform = dsp.resample(waveform, FS, fs)[:, : last - first]
            waveform[~np.isfinite(samples)] = np.nan
            (spool or waveforms).append(waveform[:, start - first : stop - first].astype(np.float32))
            shares.append(share[:, _on_grid(start / fs, stop / fs, RATE_FS, start_s, share.shape[1])])
            if isinstance(method.separate, Detector):
                signal = np.where(
                    step.cleaned.present.any(axis=0), 0 if step.signal is None else step.signal, np.nan
                )
                signal = signal[None, _on_grid(start / fs, stop / fs, FS, start_s, len(signal))]
                (detection_spool or signals).append(signal.astype(np.float32))
            beat_sum = beat_sum + sum_beats(
                step.cleaned, step.committed.beats.times_s - start_s, step.maternal_s
            )
            parts.append(step.committed)
            if progress is not None:
                progress((stop - start) / fs)

    def in_memory(rows: list[np.ndarray], rate: float, names: tuple[str, ...]) -> Recording:
        return Recording(np.hstack(rows), rate, names, source.unit, (), start_time_of(source))

    beats = BeatTable.join([part.beats for part in parts])
    bpm, quality, gap_reasons = map(np.concatenate, zip(*(part.rates for part in parts), strict=True))
    average, average_parts = average_beat(beat_sum)
    result = Extraction(
        fetal_beats=beats.times_s,
        beat_quality=beats.quality,
        maternal_beats=np.concatenate([part.maternal_s for part in parts]),
        heart_rate=bpm,
        maternal_heart_rate=np.concatenate([part.maternal_bpm for part in parts]),
        quality=quality,
        waveform=spool or in_memory(waveforms, fs, source.lead_names),
        average_beat=average,
        average_beat_times=BEAT_TIMES_S.copy(),
        model=method.name,
        model_sha256=method.sha256,
        warnings=(),
        beat_proven=beats.proven,
        gap_reasons=gap_reasons,
        average_beat_parts=average_parts,
        recording=source,
    )
    if isinstance(method.separate, Detector):
        detection_signal = detection_spool or in_memory(signals, FS, ("detection",))
        result = dataclasses.replace(
            result, detection_signal=detection_signal, template_share=np.hstack(shares)
        )
    recorded = np.hstack([part.recorded for part in parts])
    return dataclasses.replace(result, warnings=(*source.warnings, *find_cautions(result, recorded)))


def _waveform(method: Method, step: Step) -> tuple[np.ndarray, np.ndarray]:
    """The fetal ECG of every lead in the input's unit, and the share of it that is the average beat."""
    cleaned, (waveform, share) = step.cleaned, np.zeros((2, *step.cleaned.leads.shape))
    waveform[step.live] = step.waveform
    if isinstance(method.separate, Detector) and method.separate.config.average_waveform:
        waveform[step.live], share[step.live] = draw_waveform(
            waveform[step.live], cleaned.leads[step.live], step.beats.trusted.times_s, step.maternal_s
        )
    return waveform * cleaned.present * cleaned.gain, share.astype(np.float32)


def _on_grid(start_s: float, stop_s: float, rate: float, window_s: float, samples: int) -> np.ndarray:
    """The samples of a window that are nearest to the points of a grid at `rate`, between two times."""
    times_s = np.arange(math.ceil(start_s * rate), math.ceil(stop_s * rate)) / rate
    return np.minimum(np.rint((times_s - window_s) * FS).astype(int), samples - 1)
