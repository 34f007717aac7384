"""Scores any function from a recording to an extraction, by one protocol.

Beats are paired one to one, as many as possible, and the tests compare the counts with wfdb's comparator.
Reported beats more than the tolerance before the first label or after the last are not judged. Means are over
cases, with 10,000 seeded resamples for the interval. A case in which a measure is 0/0 is left out of that
mean, and `n` says how many remain. With five cases an interval is too narrow, and a paired test's p-value
cannot fall below 0.0625.

## Measures

Shares are in percent.

- `f1`, `sensitivity` and `precision` score the fetal beats, and `maternal_f1` the mother's.
  `pooled_precision` is taken over all the beats of a set, and `false_beats` is a count.
- `rate_shown` and `signal_loss` are the shares of time with and without a fetal rate.
- `ppa` counts an epoch with a rate for less than half its time as a miss. Labelled intervals over 2 s are not
  scored. `rate_rmse_bpm` is the RMS error of the epochs that have a rate.
- `wrong_rate` and `right_rate` are the shares of the labelled 4 Hz ticks with a rate more than 20% from the
  true interval's, and within that. Ticks within 30 ms of a true beat are left out.
- `interval_error_ms` is the RMS error of the RR intervals both of whose beats were found.
- `twins_warning` is 100 if a warning names twins. With twins, `stray_rate` is the share of ticks that show a
  rate more than 3% from that of the twin which is followed most.
- `quality` is the mean of the method's own, and `agreement` the F1 against its beats on the unperturbed
  recording.
- `snr_db`, `prd`, `correlation`, `mse`, `mae` and `r2` score the fetal waveform in 3-90 Hz, averaged over the
  leads, with no rescaling or shift.
- `scalp_mse`, `scalp_mae`, `scalp_r2` and `scalp_snr_db` compare it with a z-scored scalp lead, after a
  least-squares fit. A scalp lead is another projection of the heart, so these measure likeness and not
  accuracy.
  `scalp_range_mae` scales each 1.024 s of both to the range 0 to 1 instead.

## Sets

Made cases are seeded and last a minute. A real mixture has one lead at 500 Hz: an adult of MIT-BIH, the
median scalp beat of a record of ADFECGDB, and NSTDB's muscle noise. Its peaks are median QRS heights in 3-90
Hz.

- `adfecgdb`, `set-a-dev`, `set-a-sound`, `set-a`, `nifecgdb`, `matonia-b1` and `matonia-b2` are whole
  records. `unlabelled` is NIFEADB, NInFEA and DaISy, for plots and the share of time with a rate.
- `fecgsyndb` is the first minute of leads 1, 11, 22 and 32, for every subject at 6 dB and every event but
  twins.
- `speeds` plays set-a-dev at 0.8, 1, 1.15 and 1.35 times its speed. `variations` adds one and two of its
  leads, its first 15 s, and recorded noise at 0.7 of each lead's RMS. It also has adults without a fetus at
  up to 1.8 times their speed, and mixtures with a fetus at 45, 55 and 85 bpm.
- `mix-standard` has five mixtures at 140 bpm, and `mix-60bpm` and `mix-230bpm` the same at those rates.
  `mix-deceleration` falls to 70 bpm across the mother's rate. In `mix-ectopic` every 6th to 12th beat comes
  after 0.6 of an interval, with the usual shape, and in `mix-dropped` it is left out.
- `mix-many` has 24 standard mixtures on six adults. In `hard-in-step`, every second fetal beat lies within 25
  ms of one of hers. `hard-twins` adds a second fetus of 0.6 to 1 times the first one's size.
- `hard-early` and `hard-dropped` have a fetal peak of 0.12, and noise of 0.25 to 0.4 of it. Every sixth beat
  comes 0.13 s early, or every seventh is left out.
- `noise-dry` and `noise-nstdb` add simulated dry-electrode noise, or recorded muscle noise and electrode
  motion, at 0.06 to 1 of the fetal peak.
- `simulated` has 40 single leads of ordinary simulated scenes. `dry-5db`, `dry-10db`, `dry-15db` and
  `dry-20db` have 20 with dry-electrode noise, at that ratio of both hearts' power to the noise's.
- `no-fetus-adults-1` is each lead in the most irregular minute of each MIT-BIH record, and `whole-adults` the
  whole records. `no-fetus-adults-4` is two choices of four leads from each twelve-lead record.
- `no-fetus-runners` and `no-fetus-wearers` are the adults of `dry-electrodes`, running and not.
  `no-fetus-noise` is made and recorded noise, and `no-fetus-flat` stuck leads.
- `perturbations` changes the first minute of r01, a02 and a32 in unit, polarity, order of leads, offset,
  gain, sampling rate and number of leads, and adds hum, spikes, missing samples, and stuck or duplicated
  leads. The conditions `railed-last-lead`, `leads-1` and `leads-2` remove information, so agreement may
  rightly fall.

## The files of `fecg evaluate --out`

- `records.csv` has a row for each case and lead rule, with `refused` and `leaked` beside the measures.
- `summary.csv` has the `mean`, `low`, `high` and `n` of each set, lead rule, condition and measure.
- `quality.csv` counts the beats that were reported, and right, in each tenth of the quality.
- `run.json` names the model, its training records, the tolerance and the missing records.
- `SET_RULE_worst.png` shows the four worst cases, and `SET_RULE_curves.png` F1 and SNR against a series of
  noise.

Example:
    >>> import functools, fecg_jax
    >>> extractor = functools.partial(fecg_jax.extract, model="template")
    >>> (summary,) = summarise(evaluate(extractor, evaluation_set("no-fetus-flat")))
    >>> summary.means["rate_shown"].mean
    0.0
"""

from fecg_jax.evaluation.beats import TOLERANCE_S, BeatMatch, match_beats
from fecg_jax.evaluation.cases import Case
from fecg_jax.evaluation.measures import rate_measures, scalp_measures, waveform_measures
from fecg_jax.evaluation.plots import write_plots
from fecg_jax.evaluation.protocol import LEAD_RULES, Extractor, Score, evaluate, refuse_leaks
from fecg_jax.evaluation.sets import SETS, CaseSet, choose_sets, evaluation_set, record_set, study_set
from fecg_jax.evaluation.statistics import Comparison, Interval, mean_interval, paired_test
from fecg_jax.evaluation.summary import Summary, beats_by_quality, summarise
from fecg_jax.evaluation.tables import FORMAT_VERSION, format_summaries, write_tables

__all__ = [
    "FORMAT_VERSION",
    "LEAD_RULES",
    "SETS",
    "TOLERANCE_S",
    "BeatMatch",
    "Case",
    "CaseSet",
    "Comparison",
    "Extractor",
    "Interval",
    "Score",
    "Summary",
    "beats_by_quality",
    "choose_sets",
    "evaluate",
    "evaluation_set",
    "format_summaries",
    "match_beats",
    "mean_interval",
    "paired_test",
    "rate_measures",
    "record_set",
    "refuse_leaks",
    "scalp_measures",
    "study_set",
    "summarise",
    "waveform_measures",
    "write_plots",
    "write_tables",
]
