"""The abdominal leads of ADFECGDB against its scalp lead."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fecg_jax
from experiments.analysis_scores.known_waves import describe_errors
from fecg_jax import analysis, datasets
from fecg_jax.analysis.waves import MEASURES, find_morphology
from fecg_jax.extraction.averaging import BEAT_TIMES_S, average_beat, sum_beats
from fecg_jax.preparation import clean


def score(root: Path) -> Iterator[str]:
    ours, theirs, seconds = [], [], []
    for name in datasets.record_ids("adfecgdb", root):
        record = datasets.load(name, root)
        assert record.scalp is not None and record.fetal_beats is not None
        start = time.process_time()
        result = fecg_jax.extract(record.recording)
        middle = time.process_time()
        findings = fecg_jax.analyze(result)
        seconds.append((middle - start, time.process_time() - middle))

        scalp = clean(record.scalp[None], record.recording.fs)
        average, parts = average_beat(sum_beats(scalp, record.fetal_beats, result.maternal_beats))
        waves = find_morphology(average, BEAT_TIMES_S, parts, float(np.median(np.diff(record.fetal_beats))))
        ours.append(vars(findings.variability) | vars(findings.morphology))
        theirs.append(vars(analysis.variability(record.fetal_beats)) | vars(waves))

    for name in ("stv_ms", "ltv_ms", "sdnn_ms", "rmssd_ms", *MEASURES):
        found, expected = (np.array([row[name] for row in rows]) for rows in (ours, theirs))
        each = ", ".join(f"{a:.3g}/{b:.3g}" for a, b in zip(found, expected, strict=True))
        if name in MEASURES:
            yield f"{name}: {describe_errors(found - expected)} ({each})"
        else:
            errors = np.nan_to_num(np.abs(found / expected - 1), nan=1)
            yield f"{name}: median error {np.median(errors):.1%}, largest {errors.max():.1%} ({each})"
    extraction_s, analysis_s = np.median(seconds, axis=0)
    yield f"CPU time: {1000 * analysis_s:.0f} ms a record, {analysis_s / extraction_s:.1%} of its extraction"
