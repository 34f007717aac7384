import dataclasses
import gc
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest

from fecg_jax import InputError, Stream, datasets, extract, simulate
from fecg_jax.evaluation import match_beats
from fecg_jax.evaluation.measures import wrong_rate_measures
from fecg_jax.extraction import Method, Update, load_method
from fecg_jax.separation import Separation

FS = 250
SERIES = [field.name for field in dataclasses.fields(Update)][3:]


def run(signals, size=FS, fs=FS, **options):
    """All updates joined, with how long each beat has waited."""
    stream, total = Stream(fs, len(signals), **options), signals.shape[1]
    updates = [stream.push(signals[:, start : start + size]) for start in range(0, total, size)]
    updates.append(stream.close())
    delays_s = [min((k + 1) * size, total) / fs - update.fetal_beats for k, update in enumerate(updates)]
    series = {name: np.concatenate([getattr(update, name) for update in updates]) for name in SERIES}
    return SimpleNamespace(updates=updates, delays_s=np.concatenate(delays_s), **series)


def f1(truth_s, found_s, start_s, stop_s=np.inf):
    return match_beats(truth_s[(truth_s > start_s) & (truth_s < stop_s)], found_s).f1


def during(result, name, start_s, stop_s):
    return getattr(result, name)[(result.times_s >= start_s) & (result.times_s < stop_s)]


@pytest.fixture(scope="module")
def truth():
    return simulate(50, seed=2, fs=FS, leads=3, fetal_ratio=0.3, decelerations_per_min=1)


@pytest.fixture(scope="module")
def streamed(truth):
    return run(truth.signals)


def test_each_beat_comes_once_and_soon(truth, streamed):
    assert f1(truth.fetal_beats, streamed.fetal_beats, 5) > 99.5
    assert f1(truth.maternal_beats, streamed.maternal_beats, 5, 49.9) == 100
    assert np.diff(streamed.fetal_beats).min() > 0.25
    assert np.quantile(streamed.delays_s[streamed.fetal_beats > 15], 0.95) <= 1.5


def test_the_rates_join_into_the_grid_of_an_extraction(truth, streamed):
    np.testing.assert_array_equal(streamed.times_s, np.arange(200) / 4)
    np.testing.assert_array_equal(np.isnan(streamed.heart_rate), streamed.gap_reasons != "")
    assert streamed.gap_reasons[0] == "starting"
    assert np.isfinite(during(streamed, "heart_rate", 6, 49)).mean() > 0.98
    assert wrong_rate_measures(truth.fetal_beats, streamed.heart_rate)["wrong_rate"] == 0
    assert np.nanmedian(streamed.maternal_heart_rate) == pytest.approx(80, abs=6)


@pytest.mark.parametrize(("fs", "sizes"), [(250, (1, 10**6)), (333.3, (77, 1000))])
def test_chunk_size_changes_nothing(fs, sizes):
    truth = simulate(10.3, fs=fs, leads=2, fetal_ratio=0.4)
    one, other = (run(truth.signals, size, fs) for size in sizes)
    assert f1(truth.fetal_beats, one.fetal_beats, 5) == 100
    for name in SERIES:
        np.testing.assert_array_equal(getattr(one, name), getattr(other, name))


@pytest.mark.parametrize("value", [np.nan, 1e5], ids=["missing", "railed"])
def test_a_loss_of_all_leads_is_a_gap_and_then_recovers(truth, value):
    signals = truth.signals[:, : 28 * FS].copy()
    signals[:, 12 * FS : 18 * FS] = value
    result = run(signals)
    assert not np.any((result.fetal_beats > 12.05) & (result.fetal_beats < 18))
    assert set(during(result, "gap_reasons", 12.25, 18)) == {"no signal"}
    assert np.isnan(during(result, "maternal_heart_rate", 12.25, 18)).all()
    assert not result.updates[13].leads_with_signal.any() and not result.updates[13].leads_with_fetus.any()
    assert f1(truth.fetal_beats, result.fetal_beats, 20, 28) == 100
    assert wrong_rate_measures(truth.fetal_beats, result.heart_rate)["wrong_rate"] == 0


def test_the_only_lead_with_a_fetus_comes_off_and_returns():
    truth = simulate(40, seed=2, fs=FS, leads=2, fetal_ratio=0.4)
    signals = truth.signals.copy()
    signals[1] -= truth.fetal_ecg[1]
    signals[0, 12 * FS : 22 * FS] = np.nan
    result = run(signals)
    assert result.updates[10].leads_with_fetus.tolist() == [True, False]
    assert result.updates[18].leads_with_signal.tolist() == [False, True]
    assert np.isnan(during(result, "heart_rate", 12.5, 22)).all()
    assert np.isfinite(during(result, "maternal_heart_rate", 15, 22)).all()
    assert f1(truth.fetal_beats, result.fetal_beats, 28) == 100
    assert result.updates[38].leads_with_fetus.tolist() == [True, False]


def test_a_fetus_that_fades_leaves_no_rate(truth):
    signals = truth.signals[:, : 26 * FS].copy()
    signals[:, 14 * FS :] -= truth.fetal_ecg[:, 14 * FS : 26 * FS]
    result = run(signals)
    assert np.isfinite(during(result, "heart_rate", 8, 13)).all()
    assert np.isnan(during(result, "heart_rate", 15, 26)).all()
    assert not result.updates[-1].leads_with_fetus.any()


def test_an_adult_alone_has_only_her_rate_and_a_fetus_that_appears_is_soon_found(truth):
    signals = truth.signals.copy()
    signals[:, : 34 * FS] -= truth.fetal_ecg[:, : 34 * FS]
    result = run(signals)
    assert result.fetal_beats.min() > 33.9
    assert np.isfinite(during(result, "maternal_heart_rate", 6, 49)).all()
    assert f1(truth.fetal_beats, result.fetal_beats, 43) == 100


def test_a_classical_method_streams_too(truth):
    result = run(truth.signals[:, : 14 * FS], model="template")
    assert f1(truth.fetal_beats, result.fetal_beats, 8, 14) > 95


def test_memory_does_not_grow():
    def metronome(leads):
        beats_s = np.arange(0.25, leads.shape[1] / FS, 0.5)
        return Separation(leads, beats_s, np.ones(len(beats_s)), beats_s[::2])

    stream, rng = Stream(FS, 1, Method("metronome", metronome)), np.random.default_rng(0)
    stream.push(rng.normal(size=40 * FS))

    def held_after(seconds):
        beats = len(stream.push(rng.normal(size=seconds * FS)).fetal_beats)
        assert beats == 2 * seconds
        gc.collect()
        return sum(trace.size for trace in tracemalloc.take_snapshot().filter_traces([arrays]).traces)

    arrays = tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)
    tracemalloc.start()
    try:
        assert held_after(4) == held_after(20) > 0
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("samples", [0, 1, 100, FS, 3 * FS + 1])
def test_a_short_stream_closes_with_gaps(truth, samples):
    result = run(truth.signals[:, :samples])
    assert not result.fetal_beats.size
    assert len(result.heart_rate) == np.ceil(4 * samples / FS) and np.isnan(result.heart_rate).all()


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: Stream(50, 1), "100 Hz is needed"),
        (lambda: Stream("fast", 1), "positive number"),
        (lambda: Stream(500, 5000), "from 1 to 1024"),
        (lambda: Stream(1e9, 1), "Hz"),
        (lambda: Stream(500, 0), "number of leads"),
        (lambda: Stream(500, 1, "nothing"), "no model"),
        (lambda: Stream(500, 4).push(np.zeros((10, 4))), "Transpose"),
        (lambda: Stream(500, 2).push([[1, 2], [3]]), "differ in length"),
        (lambda: Stream(500, 1).push(["a"]), "real numbers"),
        (lambda: [(stream := Stream(500, 1)).close(), stream.push([1.0])], "closed"),
    ],
)
def test_bad_use_is_named(use, message):
    with pytest.raises(InputError, match=message):
        use()


def test_a_real_record_with_a_fast_mother_scores_as_offline(data_dir):
    record = datasets.load("cinc2013/a02", data_dir)
    live = run(record.recording.signals, 1000, 1000)
    offline = f1(record.fetal_beats, extract(record.recording).fetal_beats, 15)
    assert f1(record.fetal_beats, live.fetal_beats, 15) >= offline - 2


def test_a_name_and_its_loaded_method_stream_alike(truth, streamed):
    loaded = run(truth.signals[:, : 10 * FS], model=load_method("cunet"))
    np.testing.assert_array_equal(loaded.fetal_beats[:15], streamed.fetal_beats[:15])


def test_the_detection_signal_joins_into_one_that_shows_the_beats(truth, streamed):
    assert len(streamed.detection_signal) == truth.n_samples
    at_beats = streamed.detection_signal[np.rint(streamed.fetal_beats[20:-1] * FS).astype(int)]
    assert np.median(np.abs(at_beats)) > 3 * np.nanmedian(np.abs(streamed.detection_signal))
