import json

import jax
import numpy as np
import pytest

from fecg_jax import InputError, simulate
from fecg_jax.datasets.catalog import TRAINING_ADULTS, record_ids
from fecg_jax.models import build, load_model
from fecg_jax.models.storage import SHIPPED_MODEL, save_model
from fecg_jax.preparation import FS, make_views, to_band


@pytest.fixture(scope="module")
def shipped():
    return load_model(SHIPPED_MODEL)


def test_the_shipped_weights_are_complex_small_and_from_the_training_pool_alone(shipped):
    kernels = [w for path, w in jax.tree.leaves_with_path(shipped.variables) if path[-1].key == "kernel"]
    assert {kernel.dtype for kernel in kernels} == {np.dtype(np.complex64)}
    assert set() < set(shipped.fitted_on) <= {*record_ids("set-b"), *TRAINING_ADULTS}
    assert SHIPPED_MODEL.stat().st_size < 5e6


def test_unit_and_polarity_pass_through_and_silence_stays_finite(shipped):
    truth = simulate(shipped.network.window / FS, fs=FS, leads=1)
    views = make_views(to_band(truth.signals), truth.maternal_beats)
    batch = np.concatenate([views, views * np.float32([-1e-3, -1e-3, 1]), 0 * views])
    waveform, beats, _ = jax.device_get(jax.jit(shipped.network.apply)(shipped.variables, batch))
    np.testing.assert_allclose(waveform[1] * -1e3, waveform[0], atol=0.01)
    np.testing.assert_allclose(beats[1], beats[0], atol=0.01)
    assert np.abs(waveform[2]).max() < 1e-6 and beats[2].max() < -2


def test_a_saved_model_loads_whole(shipped, tmp_path):
    save_model(tmp_path / "model.npz", shipped.variables, shipped.config, 7, ("adfecgdb/r01",))
    loaded = load_model(tmp_path)
    assert (loaded.network, loaded.step, loaded.fitted_on) == (shipped.network, 7, ("adfecgdb/r01",))
    jax.tree.map(np.testing.assert_array_equal, loaded.variables, shipped.variables)


def test_a_cut_or_newer_file_is_explained(tmp_path):
    (tmp_path / "cut.npz").write_bytes(SHIPPED_MODEL.read_bytes()[:5000])
    header = np.frombuffer(json.dumps({"format_version": 99}).encode(), np.uint8)
    np.savez(tmp_path / "newer.npz", **{"header.json": header})
    for name, cause in (("cut.npz", "damaged"), ("newer.npz", "newer release"), ("none.npz", "Cannot read")):
        with pytest.raises(InputError, match=cause):
            load_model(tmp_path / name)


def test_an_unknown_option_lists_the_known_ones():
    with pytest.raises(InputError, match=r"no option width\b.*widths"):
        build({"architecture": "cunet", "width": 3})
