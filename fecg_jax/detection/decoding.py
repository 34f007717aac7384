"""Decodes the beats of one heart, each with its posterior and exact time. Whose heart it is, is not asked.

The network's pulses only say where to begin. The matched filter's template and the RR transitions are then
learned in turn with the posterior, by expectation-maximisation.
"""

from typing import NamedTuple

import numpy as np
import scipy.signal

from fecg_jax import dsp
from fecg_jax.detection.beat_table import PerBeat
from fecg_jax.detection.config import DetectorConfig
from fecg_jax.detection.matched_filter import Match, Samples, Whitened, matched_filter
from fecg_jax.detection.network import Peaks
from fecg_jax.detection.rr_hmm import LENGTHS, SHORTEST, Table, estimate_transitions, forward_backward
from fecg_jax.preparation import FS

_NEAR = 8  # The posterior within so many samples of a beat is that beat's.
_USUAL_RR = 107.0  # The samples in an interval at 140 bpm, which is assumed until the beats say otherwise.
_JUMP_SNR = (1.6, 2.4)  # Between these SNRs a single odd interval begins to show, and jumps are allowed.
_CLEAR_SNR = 5.0  # From this SNR on, beats time themselves, and the HMM can use its widest cells.
_HOPELESS_LOG_ODDS = 2.0
_FINE = np.arange(-16, 17) / 8  # The offsets, in samples, at which the matched filter's peak is sought.


class Track(NamedTuple):
    """The likeliest beats of one heart.

    Attributes:
        posterior: The probability of a beat within 32 ms of each time.
        rr_posterior: That of this beat and the next, with none between.
        llr, score, snr: The `Match` at each beat.
        log_odds: Those of the signal under the model of a heart, against noise alone.
    """

    times_s: PerBeat
    posterior: PerBeat
    rr_posterior: PerBeat
    llr: PerBeat
    score: PerBeat
    snr: PerBeat
    log_odds: float


def decode_beats(config: DetectorConfig, white: Whitened, pulses: Samples, peaks: Peaks) -> Track:
    """The heart that the network's `pulses` and their `peaks` suggest, as far as the signal bears it out."""
    weights = np.zeros(len(pulses))
    weights[_nearest(peaks.times_s, len(pulses))] = peaks.probability**2
    match, usual = matched_filter(white, weights), _usual_rr(peaks, len(pulses))
    # Where cancellation hides every second beat, further rounds would learn half the rate.
    rounds = 1 if white.keeps_step else config.hmm_rounds
    # The pulses guide the first round only, or the odds would count the rhythm twice.
    hint = 0.4 * np.log((pulses + 0.01) / (pulses.mean() + 0.01))
    change, stride, log_odds = 1.44, 0, 0.0
    for number in range(rounds):
        snr = float(np.median(match.snr[::8]))
        if stride < (wanted := _stride(usual, snr)):
            stride, pairs = wanted, _count_pairs(peaks, wanted)
        jump_share = np.interp(snr, _JUMP_SNR, (0.005, 0.04 if number else 0.3))
        table, change = estimate_transitions(pairs, stride, usual, max(change, 0.6 * stride), jump_share)

        ratio = np.exp(np.maximum(match.llr + (number == 0) * hint, -12))
        cells = np.pad(ratio, (0, -len(ratio) % stride), constant_values=1e-6).reshape(-1, stride)
        posterior = forward_backward(cells.mean(axis=1), table, SHORTEST // stride)
        weights = (cells * (posterior.beats / cells.sum(axis=1))[:, None]).ravel()[: len(ratio)]
        track = _read_track(weights, posterior.intervals, stride, match, posterior.log_odds)

        unsure = np.minimum(track.rr_posterior, 1 - track.rr_posterior).sum()
        is_sure = unsure + abs(weights.sum() - track.posterior.sum()) < 0.005 * len(track.times_s)
        has_settled = abs(track.log_odds - log_odds) < 0.01 * log_odds + 1
        if is_sure or has_settled or track.log_odds < _HOPELESS_LOG_ODDS or number + 1 == rounds:
            break
        match, log_odds = matched_filter(white, weights), track.log_odds
        peaks, pairs = Peaks(track.times_s, track.posterior), posterior.pairs
        if pairs.sum() > 1:
            usual = SHORTEST + stride * float(np.searchsorted(np.cumsum(pairs.sum(axis=1)), pairs.sum() / 2))
    return track


def _stride(usual: float, snr: float) -> int:
    """The samples in a cell, so that the HMM holds a pause unless the beats are too faint to show one."""
    longest = usual * (2.3 if snr > np.mean(_JUMP_SNR) else 1.3)
    return 3 if snr > _CLEAR_SNR else int(np.clip(np.ceil((longest - SHORTEST) / LENGTHS), 1, 3))


def _nearest(times_s: np.ndarray, samples: int) -> np.ndarray:
    return np.clip(np.rint(times_s * FS).astype(int), 0, samples - 1)


def _usual_rr(peaks: Peaks, samples: int) -> float:
    """The median interval of the network's beats, in samples, if they keep to it for much of the time."""
    rr = np.diff(peaks.times_s[peaks.probability > 0.5]) * FS
    usual = float(np.median(rr)) if rr.size else 0
    held = rr[np.abs(rr - usual) < 0.2 * usual].sum() / samples
    return usual if held > 0.3 and SHORTEST < usual < SHORTEST + 3 * LENGTHS else _USUAL_RR


def _count_pairs(peaks: Peaks, stride: int) -> Table:
    times_s, probability = (part[peaks.probability > 0.3] for part in peaks)
    lengths = (np.diff(times_s) * FS - SHORTEST) / stride
    weights = (probability[:-2] * probability[1:-1] * probability[2:]) ** 2
    return np.histogram2d(lengths[:-1], lengths[1:], np.arange(LENGTHS + 1) - 0.5, weights=weights)[0]


def _read_track(weights: Samples, intervals: np.ndarray, stride: int, match: Match, log_odds: float) -> Track:
    """Takes the peaks of each sample's posterior `weights` for the beats."""
    offsets = np.arange(-_NEAR, _NEAR + 1)
    smooth = np.convolve(weights, 1 - (offsets / (_NEAR + 1)) ** 2, "same")
    peaks = scipy.signal.find_peaks(np.pad(smooth, 1), height=0.2, distance=SHORTEST - _NEAR)[0] - 1
    near = dsp.cut_segments(weights, peaks - _NEAR, len(offsets))
    times_s = _refine(peaks + near @ offsets / near.sum(axis=1), match) / FS

    # An interval's posterior is summed over the cells near its end and the cells near its start.
    cells = peaks[:, None] // stride + np.arange(-(reach := -(-_NEAR // stride)), reach + 1)
    ends, lengths = cells[1:, :, None], cells[1:, :, None] - cells[:-1, None] - SHORTEST // stride
    inside = (ends < len(intervals)) & (lengths >= 0) & (lengths < LENGTHS)
    rr_posterior = np.append(np.sum(intervals[ends * inside, lengths * inside] * inside, axis=(1, 2)), 0)

    at = _nearest(times_s, len(weights))
    posteriors = np.minimum(near.sum(axis=1), 1), np.minimum(rr_posterior[: len(at)], 1)
    llr = dsp.cut_segments(match.llr, at - 1, 3).max(axis=1)
    return Track(times_s, *posteriors, llr, match.score[at], match.snr[at], log_odds)


def _refine(centres: PerBeat, match: Match) -> PerBeat:
    """Moves each beat to the matched filter's peak between the samples, if that peak is clear enough."""
    nearest, taps = np.rint(centres).astype(int), np.arange(-_NEAR, _NEAR + 1)
    lanczos = np.sinc(taps[:, None] - _FINE) * np.sinc((taps[:, None] - _FINE) / 10)
    fine = dsp.cut_segments(match.score, nearest - _NEAR, len(taps)) @ lanczos
    rows, best = np.arange(len(centres)), fine[:, 1:-1].argmax(axis=1) + 1
    left, top, right = (fine[rows, best + k] for k in (-1, 0, 1))
    vertex = np.clip((right - left) / np.maximum(2 * top - left - right, 1e-9), -1, 1) / 16
    clarity = np.interp(np.minimum(top, match.snr[nearest]), (2, 4), (0, 1))
    return centres + (nearest + _FINE[best] + vertex - centres) * clarity
