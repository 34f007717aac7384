"""What are complex values worth? Five networks of equal size on three training sets, and CUNet's own parts.

fecg ablate --sweep=complex_values --workdir=runs
fecg ablate --sweep=complex_values:tiny --workdir=runs  # toy networks and a few steps, to see that it runs

docs/comparison.md gives the reasons for this design.
"""

import functools
from typing import Any

from fecg_jax.configs.sweeps import common
from ml_collections import ConfigDict

from fecg_jax.configs import base, cunet
from fecg_jax.sweeps import Arm, Column, Sweep

# All share this shape. Their widths give each about 79,000 real parameters, a quarter of the shipped CUNet's.
_SHAPE = {"window": 2048, "blocks": (2, 1), "dilations": (1, 2, 4, 8, 16, 1, 2, 4)}
_TINY_SHAPE = {"window": 512, "widths": (4, 4), "blocks": (0,), "dilations": (1,)}
_MIXTURE = ("crelu", "georgiou", "group_sort")
_CUNET = {"form": "native", "diagonal": True, "activations": _MIXTURE}
_NETWORKS: dict[str, dict[str, Any]] = {
    "cunet": {"architecture": "cunet", "widths": (16, 24, 32), **_CUNET},
    "unet_parts": {"architecture": "unet", "domain": "parts", "widths": (22, 33, 45)},
    "unet_magnitude": {"architecture": "unet", "domain": "magnitude", "widths": (22, 34, 46)},
    "unet_waveform": {"architecture": "unet", "domain": "waveform", "widths": (22, 34, 46)},
    "gated": {"architecture": "gated", "channels": 16, "widths": (21, 30, 45)},
}
# The simulated recordings of 33 s in each training set, and its steps. A small set is learned sooner.
_TRAINING_SETS = {"small": (16, 1000), "medium": (128, 2000), "unlimited": (0, 4000)}
# Each change to CUNet's model, and its training sets. Native products may gain most on little data.
_PARTS: dict[str, tuple[dict[str, Any], tuple[str, ...]]] = {
    "split": ({"form": "split"}, ("small", "unlimited")),
    "no_diagonal": ({"diagonal": False}, ("unlimited",)),
    **{f"{name}_alone": ({"activations": (name,)}, ("unlimited",)) for name in _MIXTURE},
}
# The gated network has complex kernels and also averages similar beats. These arms tell the two apart.
_GATED_PARTS: dict[str, dict[str, Any]] = {
    "gated_real_kernels": {"kernels": "real"},
    "gated_no_averaging": {"averaging": False},
}


def get_sweep(size: str = "") -> Sweep:
    """Returns the sweep, in full or at the size "tiny"."""
    base.check_size(size, "tiny")
    tiny = size == "tiny"

    def arm(name: str, network: str, training_set: str, change: dict[str, Any]) -> Arm:
        """A changed network is compared with the unchanged one, and every other with CUNet."""
        config = functools.partial(_config, network, change, training_set, tiny)
        against = "" if name == "cunet" else f"{network if change else 'cunet'}_{training_set}"
        return Arm(f"{name}_{training_set}", config, against=against, alone=True)

    arms = [
        arm(network, network, training_set, {}) for training_set in _TRAINING_SETS for network in _NETWORKS
    ]
    arms += [arm(name, "cunet", each, change) for name, (change, sets) in _PARTS.items() for each in sets]
    arms += [arm(name, "gated", "small", change) for name, change in _GATED_PARTS.items()]
    # Each real lead is scored by itself: with all four, the best lead leaves the network little to decide.
    seconds, leads = (10.0, "all") if tiny else (30.0, "each")
    span_s = (0.0, seconds)
    columns = [
        Column("simulated F1", "simulated", span_s=span_s),
        Column("simulated SNR (dB)", "simulated", "snr_db", span_s=span_s),
        Column("set-a-dev F1", "set-a-dev", leads=leads, span_s=span_s),
        Column("set-a-dev F1, four speeds", "speeds", leads=leads, span_s=(0.0, seconds / 2)),
    ]
    if tiny:
        arms = [arm for arm in arms if not arm.name.endswith("_medium")]
        return Sweep("complex_values_tiny", arms, columns, seeds=(0, 1), detailed=True)
    return common.documented("complex_values", arms, columns, seeds=range(5), detailed=True)


def _config(network: str, change: dict[str, Any], training_set: str, tiny: bool) -> ConfigDict:
    """CUNet's recipe for every network. In a short run, more steps teach more than larger batches."""
    config = cunet.get_config("tiny" if tiny else "")
    config.name = network
    config.model = ConfigDict(_SHAPE | _NETWORKS[network] | change | (_TINY_SHAPE if tiny else {}))
    recordings, steps = _TRAINING_SETS[training_set]
    config.data.update(simulated_recordings=recordings, hard_share=0.0, workers=0)
    config.update(batch_size=8, steps=steps, validate_every=250, checkpoint_every=250, validation_batches=8)
    if tiny:
        config.update(batch_size=2, steps=4, validate_every=2, validation_batches=1)
    return config
