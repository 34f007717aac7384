import numpy as np
import pytest

from fecg_jax import InputError
from fecg_jax.evaluation import mean_interval, paired_test
from fecg_jax.evaluation.statistics import over_seeds_and_cases


def test_the_interval_is_the_normal_one_for_many_normal_values():
    values = np.random.default_rng(0).normal(90, 5, 200)
    interval, margin = mean_interval(values), 1.96 * values.std() / np.sqrt(200)
    assert (interval.mean - interval.low, interval.high - interval.mean) == pytest.approx(
        (margin, margin), rel=0.05
    )
    assert interval == mean_interval(values)


def test_undefined_values_are_left_out_and_one_value_has_no_interval():
    interval = mean_interval([np.nan, 7.0])
    assert (interval.mean, interval.n) == (7, 1)
    assert np.isnan([interval.low, interval.high, mean_interval([]).mean]).all()


def test_weights_pool():
    assert mean_interval([100, 0], weights=[9, 1]).mean == 90


def test_five_wins_of_five_have_the_exact_p_value_however_the_records_differ():
    second = np.array([10.0, 95, 50, 70, 30])
    comparison = paired_test(second + np.array([1, 2, 1, 3, 3]), second)
    assert (comparison.difference.mean, comparison.p_value) == pytest.approx((2, 2 / 2**5))
    assert paired_test(second, second).p_value == 1


def test_unpaired_values_are_refused():
    with pytest.raises(InputError, match="same records"):
        paired_test([1, 2], [1])


@pytest.mark.parametrize(("seeds", "seed_spread"), [(3, 0.0), (3, 0.3), (3, 3.0), (5, 1.0)])
def test_identical_arms_raise_about_five_false_alarms_in_a_hundred(seeds, seed_spread):
    rng = np.random.default_rng(0)

    def arm():  # As in real scores, a seed shifts every case, and a few cases vary far more than the rest.
        return seed_spread * rng.normal(size=(seeds, 1)) + rng.standard_t(3, (seeds, 24))

    tests = [over_seeds_and_cases(arm() - arm()) for _ in range(1000)]
    assert 0.03 <= np.mean([test.p_value < 0.05 for test in tests]) <= 0.07
    assert all((test.p_value < 0.05) != (test.difference.low <= 0 <= test.difference.high) for test in tests)


def test_a_true_gain_is_found_and_its_interval_covers_it_when_the_cases_vary_too():
    rng = np.random.default_rng(0)
    tests = [
        over_seeds_and_cases(
            2 + 0.5 * rng.normal(size=(5, 1)) + rng.normal(size=27) + rng.normal(size=(5, 27))
        )
        for _ in range(500)
    ]
    assert np.mean([test.p_value < 0.05 for test in tests]) > 0.95
    assert 0.92 <= np.mean([test.difference.low < 2 < test.difference.high for test in tests]) <= 0.98


@pytest.mark.parametrize(
    "values", [[[1, 2, 3]], [[1, 2, 3], [np.nan] * 3], [[1], [3]], [[1, np.nan], [np.nan, 3]]]
)
def test_one_seed_or_one_case_gives_a_mean_but_no_interval_or_p_value(values):
    test = over_seeds_and_cases(values)
    assert test.difference.mean == 2
    assert np.isnan([test.difference.low, test.difference.high, test.p_value]).all()


def test_equal_scores_and_tied_seeds_show_no_difference():
    assert over_seeds_and_cases(np.zeros((3, 4))).p_value == 1
    assert over_seeds_and_cases([[1, 0, 0], [0, 1, 0]]).p_value > 0.3
