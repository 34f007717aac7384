import flax.linen as nn
import jax
import numpy as np
import pytest

from configs import cunet, cunet_paper, roi_net, unet
from fecg_jax import InputError, dsp, models
from fecg_jax.models.baselines import cyclegan, r2wnet
from fecg_jax.models.baselines.spectrogram_gan import SpectrogramGenerator
from fecg_jax.models.baselines.transposed import ConvTranspose


def count(**description):
    return models.count_parameters(models.build(description))


def shapes(module, *inputs):
    return jax.eval_shape(lambda: module.init(jax.random.key(0), *inputs))


def drawn(module, *inputs):
    """Random variables, without compiling an initialiser."""
    rng = np.random.default_rng(0)
    return jax.tree.map(
        lambda leaf: rng.normal(0, 0.4, leaf.shape).astype(leaf.dtype), shapes(module, *inputs)
    )


@pytest.mark.parametrize(
    ("variant", "published"), [("4TC", 4_631_234), ("4IL", 4_003_522), ("3TC", 1_152_450), ("3IL", 984_002)]
)
def test_roi_net_has_the_papers_count_but_for_a_fourth_lead_and_four_numbers_a_channel(variant, published):
    channels = 64 * (2 ** int(variant[0]) - 1)
    assert (
        count(**roi_net.get_config("paper").model.to_dict() | {"variant": variant})
        == published + 256 - 4 * channels
    )


@pytest.mark.parametrize(("variant", "ours"), [("base", 21_689_026), ("5IL", 16_064_194)])
def test_the_five_block_variants_have_the_documented_counts(variant, ours):
    assert count(**roi_net.get_config("paper").model.to_dict() | {"variant": variant}) == ours


def test_cunet_paper_has_its_authors_grid_and_size():
    network = models.build(cunet_paper.get_config("paper").model.to_dict())
    params = shapes(network, np.zeros((1, network.window, 1)))["params"]
    assert params["DiagonalPhase_0"]["angle"].shape == params["DiagonalPhase_1"]["angle"].shape == (128, 128)
    assert sum(leaf.size * leaf.dtype.itemsize // 4 for leaf in jax.tree.leaves(params)) == pytest.approx(
        1.9e6, rel=0.06
    )


@pytest.mark.parametrize("domain", ["waveform", "magnitude", "parts"])
def test_each_twin_has_as_many_real_parameters_as_cunet(domain):
    twin = unet.get_config(domain).model
    assert twin.domain == domain
    assert count(**twin) == pytest.approx(count(**cunet.get_config().model), rel=0.02)


@pytest.mark.parametrize("domain", ["magnitude", "parts"])
def test_a_twin_on_the_stft_with_a_mask_of_one_returns_the_residual(domain):
    network = models.build(dict(architecture="unet", domain=domain, widths=(2,), blocks=(), dilations=()))
    views = np.random.default_rng(0).standard_normal((1, 128, 3)).astype(np.float32)
    params = jax.tree.map(np.zeros_like, drawn(network, views)["params"])
    params["heads"]["bias"][: network.stft_window // 2 + 1] = 1
    np.testing.assert_allclose(
        jax.jit(network.apply)({"params": params}, views).waveform, views[..., 1], atol=1e-4
    )


def test_the_papers_ablations_are_different_networks():
    blocks = [count(architecture="r2wnet", widths=(4,), block=block) for block in r2wnet.BLOCKS]
    kinds = [count(architecture="cyclegan", widths=(4,), generator=kind) for kind in cyclegan.GENERATORS]
    assert len(set(blocks)) == 4
    assert len(set(kinds)) == 3
    for kind, patches in {"patch": 16, "basic": 1}.items():
        critic, signals = cyclegan.CycleDiscriminator(kind, (4,)), np.zeros((3, 64))
        assert jax.eval_shape(critic.apply, shapes(critic, signals), signals).shape == (3, patches)


def test_the_fetal_branch_of_r2wnet_depends_on_the_maternal_encoder_and_not_the_reverse():
    network = r2wnet.R2WNet(widths=(2,), block="plain")
    leads = np.random.default_rng(0).standard_normal((1, 32, 1)).astype(np.float32)
    params, apply = drawn(network, leads)["params"], jax.jit(network.apply)
    before = apply({"params": params}, leads)
    for name, kernel in {"Conv_0": 5, "Conv_2": 3}.items():
        assert len(params[name]["kernel"]) == kernel
        after = apply({"params": params | {name: jax.tree.map(np.negative, params[name])}}, leads)
        assert not np.allclose(after.waveform, before.waveform)
        assert np.allclose(after.maternal_waveform, before.maternal_waveform) == (kernel == 3)


def test_each_half_of_the_bilstm_hears_only_its_own_side():
    x, lstm = np.zeros((2, 9, 1), np.float32), cyclegan.BiLSTM(3)
    x[1, 4] = 1
    quiet, struck = jax.jit(lstm.apply)(drawn(lstm, x), x)
    heard = np.abs(struck - quiet).reshape(9, 2, 3).max(axis=2) > 1e-6
    np.testing.assert_array_equal(heard.T, [np.arange(9) >= 4, np.arange(9) <= 4])


def test_a_generator_that_copies_its_image_returns_the_lead():
    class Copy(SpectrogramGenerator):
        @nn.compact
        def translate(self, images, train=False):
            return images

    lead = dsp.bandpass(50 * np.random.default_rng(0).standard_normal((2, 256)), 250, 3, 60)
    estimate = jax.jit(Copy(oversampling=2).apply)({}, lead[..., None].astype(np.float32))
    np.testing.assert_allclose(estimate.waveform[:, 8:-8], lead[:, 8:-8], atol=0.5)


@pytest.mark.parametrize(
    ("description", "cause"),
    [
        ({"architecture": "r2wnet", "block": "dense"}, "Unknown block"),
        ({"architecture": "r2wnet", "window": 100}, "multiple of 16"),
        ({"architecture": "roi_net", "variant": "2TC"}, "Unknown variant"),
        ({"architecture": "cyclegan", "oversampling": 0}, "oversampling"),
        ({"architecture": "unet", "domain": "phase"}, "Unknown domain"),
    ],
)
def test_a_bad_option_is_named(description, cause):
    with pytest.raises(InputError, match=cause):
        count(**description)


@pytest.mark.parametrize("use_bias", [True, False])
@pytest.mark.parametrize("shape", [(2, 1, 3), (2, 7, 3), (2, 5, 4, 3), (1, 3, 1, 2)])
def test_our_transposed_convolution_is_flaxs(shape, use_bias):
    x, rank = np.random.default_rng(1).standard_normal(shape).astype(np.float32), len(shape) - 2
    theirs = nn.ConvTranspose(5, (4,) * rank, (2,) * rank, use_bias=use_bias)
    variables = drawn(theirs, x)
    np.testing.assert_allclose(
        ConvTranspose(5, use_bias).apply(variables, x), theirs.apply(variables, x), atol=1e-5
    )
