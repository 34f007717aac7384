"""CUNet's real-valued twins: its shape and recipe, widened to as many real parameters.

fecg train --config=unet --workdir=runs/unet

The default works on the waveform; `:magnitude` and `:parts` work on the STFT. `:real` and `:finetune` are
as for `cunet`.
"""

from ml_collections import ConfigDict

from fecg_jax import models
from fecg_jax.configs import base, cunet
from fecg_jax.models.unet import DOMAINS

_SHARED = ("window", "stft_window", "hop", "widths", "blocks", "dilations")


def get_config(size: str = "") -> ConfigDict:
    """Returns the config for a CPU, or at a size: a domain, "tiny", "real" or "finetune"."""
    base.check_size(size, "tiny", "waveform", "magnitude", "parts", "real", "finetune")
    config = cunet.get_config("" if size in DOMAINS else size)
    config.init_from = "unet" if size == "finetune" else ""
    wanted = _count(config.model)
    domain = size if size in DOMAINS else "waveform"
    config.name = "unet" if domain == "waveform" else f"unet_{domain}"
    config.model = ConfigDict(
        {"architecture": "unet", "domain": domain, **{key: config.model[key] for key in _SHARED}}
    )

    # The count goes nearly as the square of the widths, so two corrections find the factor.
    widths, factor = config.model.widths, 1.0
    for _ in range(2):
        factor *= (wanted / _count(config.model)) ** 0.5
        config.model.widths = tuple(round(factor * width) for width in widths)
    return config


def _count(model: ConfigDict) -> int:
    return models.count_parameters(models.build(model.to_dict()))
