"""The report page, and its figures for notebooks.

## The page

- The headline says whether the result was edited. It names an irregular rhythm (three early beats or pauses,
  and 1% of the beats), fast and slow runs, and prolonged decelerations.
- The overview has both rates, the baseline, the events, each gap tinted by its reason, the uterine activity
  and the quality. Beyond ten minutes, a rate is the median of short steps, in a band from its lowest to its
  highest value.
- Short- and long-term variation are withheld if they rest on less than ten minutes.
- Each kind of event has three examples, spread over the recording, and the first 1,000 events are listed.
- The typical and the worst ten seconds are those of median and lowest quality while the leads were on. They
  show the input above 0.7 Hz, the detection signal and the fetal ECG.
- The average beat of the best lead is drawn large, and again with P and T magnified.

At 1 cm a minute, the page stays under 5 MB for a day-long recording.

## The CTG paper

Each sheet holds 24 cm, which the tests measure in a PDF from Chromium. The grid spans 50 to 210 bpm, and
single beats beyond that are drawn at its edge. A rate that stays beyond it widens that sheet, as far as 30
and 250 bpm. Accelerations are green with a bar at the top, and decelerations red with a bar and their type at
the bottom. The axis gives clock time if the file states its start. A sheet lists up to 24 notes of 300
letters each. On screen, a recording of under five minutes without notes shows only its overview.

## Figures

A notebook shows a `Figure` that is a cell's value. Its `save` writes SVG, PNG or PDF, and its `plot` draws
into Matplotlib axes whose x is in seconds.

Example:
    >>> import fecg_jax
    >>> result = fecg_jax.extract(fecg_jax.simulate(20))
    >>> rates, quality = heart_rate_figure(result, start_s=0, stop_s=15).plot()
    >>> line = rates.axvline(12)
"""

from fecg_jax.report.figure import Figure
from fecg_jax.report.figures.intervals import interval_figure
from fecg_jax.report.figures.rates import heart_rate_figure
from fecg_jax.report.figures.waveforms import average_beat_figure, ecg_figure
from fecg_jax.report.page import write_report

__all__ = [
    "Figure",
    "average_beat_figure",
    "ecg_figure",
    "heart_rate_figure",
    "interval_figure",
    "write_report",
]
