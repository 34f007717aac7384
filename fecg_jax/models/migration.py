"""Gives the layers in version 1 of model files and checkpoints their present names.

In version 1, Flax numbered the layers of each class in the order of their creation: "Conv_0", "Conv_1" and so
on. The lists here record that order. They describe stored files, so a layer added to a network later does
not belong in them.
"""

from typing import Any

import jax

from fecg_jax.models.base import Network
from fecg_jax.models.cunet import CUNet
from fecg_jax.models.gated import GatedCUNet
from fecg_jax.models.unet import UNet

_PHASE_LAYERS = ["input_phase", "output_phase"]


def name_layers(network: Network, tree: Any) -> Any:
    """Renames the numbered layers of `network`, wherever they stand in a tree.

    Args:
        network: The network that the tree was stored for. Only CUNet, the gated CUNet and the real U-Net
            have new names.
        tree: Its variables, or an optimiser's state, which holds several copies of the parameters' tree.

    Returns:
        The tree with the same leaves under the present names.
    """
    names = {
        f"{layer_class}_{number}": name
        for layer_class, layers in _layers_by_class(network).items()
        for number, name in enumerate(layers)
    }

    def is_numbered(node: Any) -> bool:
        return isinstance(node, dict) and node.keys() == names.keys()

    def rename(node: Any) -> Any:
        return {names[old]: layer for old, layer in node.items()} if is_numbered(node) else node

    return jax.tree.map(rename, tree, is_leaf=is_numbered)


def _layers_by_class(network: Network) -> dict[str, list[str]]:
    """The present names of the layers that have parameters, in the order in which version 1 numbered them."""
    if isinstance(network, UNet):
        return {"Conv": [*_backbone_convolutions(network), "heads"]}
    if isinstance(network, CUNet):
        convolutions = _backbone_convolutions(network)
        activated = [name for name in convolutions if not name.startswith(("stem", "downsample"))]
        return {
            "Conv": [*convolutions, "heads"],
            "ActivationMixture": [f"{name}_activation" for name in (*activated, "output")],
            "DiagonalPhase": _PHASE_LAYERS if network.diagonal else [],
        }
    if isinstance(network, GatedCUNet):
        gate = ["gate_head"] if network.gated else []
        averaging = ["averaging_features", "averaging_misfits", "averaging_head"] if network.averaging else []
        return {
            "Conv": ["input_filter", *_backbone_convolutions(network), "output_filter"],
            "Dense": ["fetal_head", "maternal_head", *gate, "mask_head", *averaging],
            "ActivationMixture": ["stream_activation"],
            "DiagonalPhase": _PHASE_LAYERS if network.diagonal else [],
        }
    return {}


def _backbone_convolutions(network: CUNet | GatedCUNet | UNet) -> list[str]:
    encoder: list[str] = []
    decoder: list[str] = []
    for level, count in enumerate(network.blocks):
        encoder += [*(f"encoder{level}_block{block}" for block in range(count)), f"downsample{level}"]
        decoder[:0] = [f"upsample{level}", *(f"decoder{level}_block{block}" for block in range(count))]
    bottleneck = [f"bottleneck_block{block}" for block in range(len(network.dilations))]
    bottleneck.insert(len(bottleneck) // 2, "context")
    return ["stem", *encoder, *bottleneck, *decoder]
