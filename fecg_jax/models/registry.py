"""Networks by name."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from fecg_jax import nn, plugins
from fecg_jax.errors import InputError
from fecg_jax.models.base import Network
from fecg_jax.models.baselines.cunet_paper import PaperCUNet
from fecg_jax.models.baselines.cyclegan import CycleGenerator
from fecg_jax.models.baselines.r2wnet import R2WNet
from fecg_jax.models.baselines.roi_net import RoINet
from fecg_jax.models.baselines.spectrogram_gan import SpectrogramGenerator
from fecg_jax.models.cunet import CUNet
from fecg_jax.models.gated import GatedCUNet
from fecg_jax.models.unet import UNet

ARCHITECTURES: dict[str, type[Network]] = {
    "cunet": CUNet,
    "gated": GatedCUNet,
    "cunet_paper": PaperCUNet,
    "unet": UNet,
    "r2wnet": R2WNet,
    "cyclegan": CycleGenerator,
    "spectrogram_gan": SpectrogramGenerator,
    "roi_net": RoINet,
}


def register_model(name: str, network: type[Network]) -> None:
    """Gives a subclass of `Network` or `LeadNetwork` the name that a config's `model.architecture` holds.

    Args:
        name: The architecture's name.
        network: The class. Its attributes become the options of a config's `model` section.
    """
    if not (isinstance(network, type) and issubclass(network, Network)):
        raise InputError(f"The model {name!r} must be a subclass of Network or LeadNetwork, not {network!r}.")
    plugins.register(ARCHITECTURES, "architecture", name, network)


def build(description: Mapping[str, Any]) -> Network:
    """The network that a config's `model` section describes: an `architecture` and its attributes.

    Args:
        description: The `architecture`, and any of its attributes.

    Returns:
        The Flax module, without weights.

    Example:
        >>> build({"architecture": "r2wnet", "block": "plain"}).block
        'plain'
    """
    options: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value for key, value in description.items()
    }
    name = options.pop("architecture")
    if name not in ARCHITECTURES:
        raise plugins.unknown("architecture", name, ARCHITECTURES)
    known = {field.name for field in dataclasses.fields(ARCHITECTURES[name])} - {"parent", "name"}
    if unknown := options.keys() - known:
        raise InputError(
            f"{name} has no option {', '.join(sorted(unknown))}. It has {', '.join(sorted(known))}."
        )
    if ARCHITECTURES[name].__module__.startswith("fecg_jax."):  # A user's class may mean others by the word.
        _check_activations(options.get("activations", ()))
    return ARCHITECTURES[name](**options)


def _check_activations(activations: Any) -> None:
    """Now, since the layers look their names up only when they first run."""
    for entry in activations if isinstance(activations, tuple) else ():
        if isinstance(entry, str) and entry not in nn.ACTIVATIONS:
            raise plugins.unknown("activation", entry, nn.ACTIVATIONS)
