"""How the time of the analysis grows with the recording."""

import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fecg_jax import analysis
from fecg_jax.simulation.rhythm import Rhythm, draw_beats


def score(root: Path) -> Iterator[str]:
    """The parts that depend on the length. The average beat takes the same time for any."""
    rhythm = Rhythm(140, accelerations_per_min=0.1, decelerations_per_min=0.1, ectopic_share=0.01)
    hour_s = draw_beats(np.random.default_rng(0), rhythm, 3600).conducted(3600)
    for hours in (1, 6, 24):
        beats_s = (hour_s + 3600 * np.arange(hours)[:, None]).ravel()
        start = time.process_time()
        analysis.variability(beats_s)  # which reads the trace too
        analysis.rhythm(beats_s)
        yield f"{hours} h: {time.process_time() - start:.2f} s of CPU"
