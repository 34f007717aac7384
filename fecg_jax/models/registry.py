"""Networks by name."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from fecg_jax.errors import InputError
from fecg_jax.models.base import Network
from fecg_jax.models.cunet import CUNet
from fecg_jax.models.cunet_paper import PaperCUNet
from fecg_jax.models.cyclegan import CycleGenerator
from fecg_jax.models.r2wnet import R2WNet
from fecg_jax.models.roi_net import RoINet
from fecg_jax.models.spectrogram_gan import SpectrogramGenerator
from fecg_jax.models.unet import UNet

ARCHITECTURES: dict[str, type[Network]] = {
    "cunet": CUNet,
    "cunet_paper": PaperCUNet,
    "unet": UNet,
    "r2wnet": R2WNet,
    "cyclegan": CycleGenerator,
    "spectrogram_gan": SpectrogramGenerator,
    "roi_net": RoINet,
}


def build(description: Mapping[str, Any]) -> Network:
    """The network that a config's `model` section describes: an `architecture` and its attributes."""
    options: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in description.items()
    }
    name = options.pop("architecture")
    if name not in ARCHITECTURES:
        raise InputError(f"Unknown architecture {name!r}. These are known: {', '.join(ARCHITECTURES)}.")
    known = {field.name for field in dataclasses.fields(ARCHITECTURES[name])} - {"parent", "name"}
    if unknown := options.keys() - known:
        raise InputError(
            f"{name} has no option {', '.join(sorted(unknown))}. It has {', '.join(sorted(known))}."
        )
    return ARCHITECTURES[name](**options)
