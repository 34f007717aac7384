import jax
import numpy as np
import pytest

from configs import r2wnet
from fecg_jax import InputError
from fecg_jax.models import Estimate
from fecg_jax.training.data.lead_examples import LeadExamples
from fecg_jax.training.objectives import OBJECTIVES, adversarial
from fecg_jax.training.objectives.losses import LEAD_LOSSES


def test_each_side_of_a_contest_moves_only_its_own_weights():
    def sides(weight, fake):
        return [
            side.sum() for side in adversarial.contest(lambda w, x: w * x, weight, np.full((1, 1), 2.0), fake)
        ]

    (fooling_weight, fooling_fake), (judging_weight, judging_fake) = jax.jit(jax.jacobian(sides, (0, 1)))(
        1.0, np.zeros((1, 1))
    )
    assert fooling_weight == 0 and judging_fake == 0
    assert fooling_fake == pytest.approx(-0.5)
    assert judging_weight == pytest.approx(-2 / (1 + np.exp(2)))


def test_each_part_of_the_identity_loss_has_its_weight():
    target = np.random.default_rng(0).standard_normal(256)
    shifted = np.roll(target, 50)  # the same spectrum and power
    fakes = np.array([target, -target, 2 * target, shifted])
    same = np.tile(target, (4, 1))
    expected = [0, 8, 3, 4 * (1 - np.corrcoef(target, shifted)[0, 1])]
    np.testing.assert_allclose(jax.jit(adversarial.identity_loss)(same, same, fakes), expected, atol=1e-4)


def test_the_roi_terms_are_the_authors():
    signal, mask = np.array([[0.0, 1.0, 0.5]]), np.array([[0.0, 1.0, 0.5]])
    batch = LeadExamples(np.ones((1, 3, 1)), 7 * signal - 2, mask, signal)
    terms = jax.jit(
        lambda *args: [LEAD_LOSSES[f"roi_{name}"](*args) for name in ("mask", "signal", "joint")]
    )(Estimate(np.zeros((1, 3)), beats=np.zeros((1, 3))), batch)

    def log_cosh(error):
        return np.log(np.cosh(error)).mean()

    expected = (
        log_cosh(mask - 0.5),
        log_cosh(signal),
        log_cosh(signal * mask) + log_cosh(signal * (mask - 0.5)),
    )
    np.testing.assert_allclose(terms, expected, rtol=1e-5)
    with pytest.raises(InputError, match="maternal_waveform"):
        LEAD_LOSSES["maternal_mae"](Estimate(signal), batch)


def test_an_objective_refuses_what_it_cannot_train():
    config = r2wnet.get_config("tiny")
    with pytest.raises(InputError, match="spectrogram_gan"):
        OBJECTIVES["conditional_gan"](config)
    config.loss.error_db = 1.0
    with pytest.raises(InputError, match="Unknown loss 'error_db'"):
        OBJECTIVES["supervised"](config)
