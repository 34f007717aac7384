"""Fetal ECG extraction without learning: template subtraction, SVD, EKF and ICA, and their detector.

Each method takes about a minute of cleaned leads at 250 Hz, finds the mother, removes her, and finds the
fetus. Only the middle step differs. The constants were chosen on set-a-dev, ADFECGDB, the real mixtures and
the recordings without a fetus, so scores on those are development figures.

## Removing the mother

All methods align her beats to a fraction of a sample, and give less weight to noisy ones. The fetal waveform
is the residual with its noise. For `ica` it is the part that comes from the components in which the fetal
beats show.

- `template` scales the P wave, QRS and T wave of a running mean beat to fit each beat. Our mean looks both
  ways in time, and the QRS's slope is a fourth shape in the fit.
- `svd` subtracts each beat's part along the mean and two singular vectors, with at most one vector for each
  ten beats. Beats are not stretched to one length, and the QRS weighs most.
- `ekf` follows her phase, gain and ECG in each lead. The beat is made of 65 Gaussians at fixed places, so
  that their fit is linear. Phase is the time from the R peak, and not a share of the RR interval.
- `ica` runs FastICA with at most 12 components on the residuals of `svd`, in the fetal QRS band. There is no
  ICA before the cancellation. With one lead it equals `svd`.

## Finding beats

Our Pan-Tompkins detector has zero-phase filters, and its levels are medians of the last eight peaks. An early
peak must be nearly as tall as a beat, which stands in for the T-wave test.

| Heart | Band | Integration | Refractory time |
|---|---|---|---|
| Fetus | 15-45 Hz | 40 ms | 200 ms |
| Mother | 5-18 Hz | 100 ms | 280 ms |

The detector runs on each residual and principal component, and the steadiest series that does not follow the
mother is kept. Twice, its average QRS then becomes a matched filter over all whitened residuals, and dynamic
programming picks the tallest chain of peaks that keeps to the rhythm. With several leads all four methods are
therefore spatial, and only the lead rule `each` shows the cancellation alone.

A beat's quality is the lesser of the share of steady intervals around it and a measure of how far those beats
stand above the rest. Maternal beats are reported for any signal, even noise.

Example:
    >>> import fecg_jax
    >>> truth = fecg_jax.simulate(10, fs=250)
    >>> beats_s, quality = fetal_beats(truth.fetal_ecg, maternal_beats(truth.signals))
    >>> len(beats_s) == len(truth.fetal_beats)
    True
"""

from fecg_jax.classical.detector import pan_tompkins
from fecg_jax.classical.fetus import fetal_beats
from fecg_jax.classical.methods import METHODS
from fecg_jax.classical.mother import maternal_beats

__all__ = ["METHODS", "fetal_beats", "maternal_beats", "pan_tompkins"]
