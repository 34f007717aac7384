"""What is phase worth? The gated CUNet with one part at a time changed, the first CUNet, and the real U-Net.

fecg ablate --sweep=gated --workdir=runs

The sweep `complex_values` asks this with more seeds and training sets, and its results are published.
"""

from typing import Any

from fecg_jax.configs.sweeps import common

from fecg_jax.configs import cunet, gated, unet
from fecg_jax.sweeps import Arm, Column, Sweep

# In a short run, more steps teach more than larger ones. And with the hard scenes, a network would spend most
# of it before it begins to draw a waveform.
_SHORT = {"batch_size": 8, "data.hard_share": 0.0}


def get_sweep() -> Sweep:
    """Returns the sweep, which has one size."""
    changes: dict[str, dict[str, Any]] = {
        "gated": {},
        "real_kernels": {"model.kernels": "real"},
        "no_gates": {"model.gated": False},
        "no_diagonal": {"model.diagonal": False},
        "one_activation": {"model.activations": ("georgiou",)},
        "no_averaging": {"model.averaging": False},
    }
    networks = {name: (gated.get_config, change) for name, change in changes.items()}
    networks |= {"cunet": (cunet.get_config, {}), "unet": (unet.get_config, {})}
    arms = [
        Arm(
            name + suffix,
            config,
            _SHORT | budget | change,
            against="" if name == "gated" else f"gated{suffix}",
            also_alone=True,
        )
        for suffix, budget in (("", common.for_steps(1000)), ("_timed", common.for_minutes(1)))
        for name, (config, change) in networks.items()
    ]
    columns = [
        Column("waveform SNR (dB)", "mix-many", "snr_db", span_s=(0.0, 30.0)),
        Column("F1, faint and irregular", "hard-early", span_s=(0.0, 30.0)),
    ]
    return common.kept("gated", arms, columns, seeds=(0, 1, 2))
