import numpy as np
import pytest

from fecg_jax import InputError
from fecg_jax.evaluation import mean_interval, paired_test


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
