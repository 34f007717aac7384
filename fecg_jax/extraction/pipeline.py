"""The whole way from a recording to an `Extraction`."""

import contextlib
import dataclasses
import functools
import math
import numbers
from collections.abc import Callable

import numpy as np
import threadpoolctl

from fecg_jax.errors import InputError
from fecg_jax.extraction.averaging import BEAT_TIMES_S, average_beat
from fecg_jax.extraction.cautions import find_cautions
from fecg_jax.extraction.methods import DEFAULT_MODEL, Method, ModelName, load_method
from fecg_jax.extraction.pieces import extract_pieces
from fecg_jax.extraction.rates import maternal_rate, rates_at
from fecg_jax.extraction.result import RATE_FS, Extraction
from fecg_jax.extraction.sightings import Sightings
from fecg_jax.io import Recording, Source, Spool
from fecg_jax.io.objects import as_source
from fecg_jax.io.recording import start_time_of
from fecg_jax.separation import MIN_QUALITY

_MIN_FS = 100.0  # Hz; half of the fetal QRS lies above what a lower rate can hold

_thread_pools = functools.cache(threadpoolctl.ThreadpoolController)


def extract(
    recording: object,
    model: ModelName | Method = DEFAULT_MODEL,
    *,
    fs: float | None = None,
    spool: Spool | None = None,
    progress: Callable[[float], object] | None = None,
) -> Extraction:
    """Finds the fetal beats, heart rate and waveform in abdominal leads.

    Args:
        recording: What `read` or `fecg_jax.io.open_recording` returns; a pandas DataFrame or Series, an MNE
            Raw, a wfdb Record or the pair from `wfdb.rdsamp`, whose leads are chosen as a file's are; or an
            array of shape (samples,), (leads, samples) or (samples, leads), with NaN for missing samples.
        model: A method's name, a training workdir, an inference file or a `Method`.
        fs: The sampling rate in Hz of an array, or of a data frame without times.
        spool: An empty `fecg_jax.io.Spool` that takes the fetal waveform, to keep it out of memory.
        progress: Called with the seconds of recording that each finished piece covers.

    Raises:
        InputError: The recording or the model cannot be used.
    """
    if isinstance(model, numbers.Real):
        raise InputError(f"The second argument is the model. For a sampling rate, write fs={model}.")
    source = _checked(as_source(recording, fs))
    method = model if isinstance(model, Method) else load_method(model)
    pieces, beat_sum = [], np.zeros(())
    with one_blas_thread():
        for piece in extract_pieces(source, method):
            if progress is not None:
                progress(piece.waveform.shape[1] / source.fs)
            if spool is not None:
                spool.append(piece.waveform)
                piece = dataclasses.replace(piece, waveform=np.zeros((0, 0)))
            beat_sum = beat_sum + piece.beat_sum
            pieces.append(dataclasses.replace(piece, beat_sum=np.zeros(())))

    def joined(field: str) -> np.ndarray:
        return np.concatenate([getattr(piece, field) for piece in pieces], axis=-1)

    seen = Sightings.join([piece.fetal for piece in pieces])
    reported = seen.pick(seen.quality >= MIN_QUALITY)
    maternal_beats_s, recorded = joined("maternal_beats_s"), joined("recorded")
    grid = np.arange(recorded.shape[1]) / RATE_FS, np.asarray(recorded.any(axis=0))
    rates = rates_at(*grid, seen.times_s, seen.joined_quality, seen.doubts)
    average, parts = average_beat(beat_sum)
    result = Extraction(
        fetal_beats=reported.times_s,
        beat_quality=reported.quality,
        maternal_beats=maternal_beats_s,
        heart_rate=rates.bpm,
        maternal_heart_rate=maternal_rate(*grid, maternal_beats_s),
        quality=rates.quality,
        waveform=spool
        or Recording(
            joined("waveform"), source.fs, source.lead_names, source.unit, (), start_time_of(source)
        ),
        average_beat=average,
        average_beat_times=BEAT_TIMES_S.copy(),
        model=method.name,
        model_sha256=method.sha256,
        warnings=(),
        beat_proven=reported.proven,
        gap_reasons=rates.gap_reasons,
        average_beat_parts=parts,
        recording=source,
    )
    return dataclasses.replace(result, warnings=(*source.warnings, *find_cautions(result, recorded)))


def one_blas_thread() -> contextlib.AbstractContextManager[object]:
    """NumPy's products here are small, and its idle threads would spin on the cores that XLA needs."""
    return _thread_pools().limit(limits=1, user_api="blas")


def usable_rate(fs: float) -> float:
    if not _MIN_FS <= fs < math.inf:
        raise InputError(
            f"A sampling rate of {fs:g} Hz cannot hold a fetal ECG; {_MIN_FS:g} Hz is needed. "
            "If the rate is wrong, give the right one with --fs (in Python, fs=)."
        )
    return fs


def _checked(recording: Source) -> Source:
    usable_rate(recording.fs)
    if not recording.n_samples:
        raise InputError("The recording has no samples.")
    return recording
