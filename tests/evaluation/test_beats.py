import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph, csr_array
from wfdb import processing

from fecg_jax.evaluation import match_beats


@pytest.mark.parametrize("seed", range(20))
def test_counts_equal_those_of_wfdbs_comparator(seed):
    rng = np.random.default_rng(seed)
    reference_ms = np.cumsum(rng.integers(250, 600, 200))
    kept = rng.choice(reference_ms, 170, replace=False)
    reported_ms = np.unique(
        np.r_[kept + rng.integers(-70, 71, kept.size), rng.integers(reference_ms[-1], size=40)]
    )
    peer = processing.compare_annotations(reference_ms, reported_ms, 51)  # Its window excludes its edge.
    match = match_beats(reference_ms / 1000, reported_ms / 1000, whole_record=True)
    assert (match.right.sum(), (~match.right).sum(), (~match.found).sum()) == (peer.tp, peer.fp, peer.fn)
    assert (match.sensitivity, match.precision) == pytest.approx(
        (100 * peer.sensitivity, 100 * peer.positive_predictivity)
    )


crowded_ms = st.lists(st.integers(0, 600), min_size=1, max_size=12).map(np.array)


@given(crowded_ms, crowded_ms)
def test_no_pairing_is_larger_even_for_crowded_unsorted_beats(reference_ms, reported_ms):
    in_reach = csr_array(np.abs(reference_ms[:, None] - reported_ms) <= 50)
    match = match_beats(reference_ms / 1000, reported_ms / 1000)
    assert match.right.sum() == match.found.sum() == np.sum(csgraph.maximum_bipartite_matching(in_reach) >= 0)


def test_only_beats_within_reach_of_the_labels_are_judged():
    match = match_beats([1.0, 2.0, 3.0], [0.5, 0.95, 1.5, 2.051, 3.05, 3.5])
    assert match.judged.tolist() == [False, True, True, True, True, False]
    assert (match.sensitivity, match.precision, match.f1) == pytest.approx((200 / 3, 50, 400 / 7))


def test_silence_scores_zero_and_without_a_heart_every_beat_is_wrong():
    assert match_beats([1.0, 2.0], []).f1 == 0
    assert match_beats([], [1.0]).precision == 0
