import importlib

import pytest

RELEASED = {
    "training": "adversarial checkpoints curves data examples hosts lead_examples locking loop losses "
    "objectives optimizers plugin prefetching recorded settings sharding starting steps stopping workdirs "
    "workers",
    "models": "backbone base batch_norm beat_average counting cunet cunet_paper cyclegan "
    "cyclegan_preprocessing gated published r2wnet registry roi_net spectrogram_gan storage unet",
}


@pytest.mark.parametrize("package", RELEASED)
def test_every_released_module_is_importable_and_exists_once(package):
    for name in RELEASED[package].split():
        module = importlib.import_module(f"fecg_jax.{package}.{name}")
        assert module is importlib.import_module(module.__name__)
        assert module is getattr(importlib.import_module(f"fecg_jax.{package}"), name)
