"""The spectrogram GAN's SSIM and MSE, beside probabilistic averaging and the unprocessed lead.

fecg ablate --sweep=spectrogram_gan --workdir=runs  # also spectrogram_gan:paper and spectrogram_gan:tiny
"""

from fecg_jax.configs.sweeps import papers

from fecg_jax.configs import spectrogram_gan
from fecg_jax.sweeps import Arm, Column, Published, Sweep
from fecg_jax.sweeps.spectrograms import BASELINE

_MEASURES = {
    "SSIM": "wide_ssim",
    "MSE": "wide_image_mse",
    "SSIM of its own images": "ssim",
    "MSE of its own images": "image_mse",
    "F1": "f1",
}


def get_sweep(size: str = "") -> Sweep:
    """Returns the sweep for a CPU, or at the size "paper" or "tiny"."""
    config = papers.sized(spectrogram_gan.get_config, size)
    columns = [
        Column(title, "adfecgdb", measure, span_s=papers.LAST_MINUTE_S)
        for title, measure in _MEASURES.items()
    ]
    figures = [
        Published({"SSIM": 0.801, "MSE": 0.002}),
        Published({"SSIM": 0.736, "MSE": 0.006}, row=BASELINE),
    ]
    # The paper does not state its split. We take it to be within the records, since it names no test woman.
    arm = Arm("gan", config, papers.budget(size, 2000) | {"data.normalize_target": True}, figures=figures)
    return papers.sweep("spectrogram_gan", size, papers.both_protocols(arm), columns)
