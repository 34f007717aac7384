"""What is phase worth? The gated CUNet with one part at a time changed, the first CUNet, and the real U-Net.

fecg ablate --sweep=gated --workdir=runs
"""

from collections.abc import Callable
from types import ModuleType
from typing import Any

from fecg_jax.configs.sweeps import common
from ml_collections import ConfigDict

from fecg_jax.configs import cunet, gated, unet
from fecg_jax.sweeps import Arm, Column, Sweep

_BATCH = {"batch_size": 8}  # In a short run, more steps teach more than larger ones.


def get_sweep() -> Sweep:
    changes: dict[str, dict[str, Any]] = {
        "gated": {},
        "real_kernels": {"model.kernels": "real"},
        "no_gates": {"model.gated": False},
        "no_diagonal": {"model.diagonal": False},
        "one_activation": {"model.activations": ("georgiou",)},
        "no_averaging": {"model.averaging": False},
    }
    networks = {name: (gated.get_config, change) for name, change in changes.items()}
    networks |= {"cunet": (_on_hard_scenes(cunet), {}), "unet": (_on_hard_scenes(unet), {})}
    arms = [
        Arm(
            name + suffix,
            config,
            _BATCH | budget | change,
            against="" if name == "gated" else f"gated{suffix}",
            also_alone=True,
        )
        for suffix, budget in (("", common.for_steps(600)), ("_timed", common.for_minutes(0.5)))
        for name, (config, change) in networks.items()
    ]
    columns = [
        Column("waveform SNR (dB)", "mix-many", "snr_db", span_s=(0.0, 30.0)),
        Column("F1, faint and irregular", "hard-early", span_s=(0.0, 30.0)),
    ]
    return common.documented("gated", arms, columns, seeds=(0, 1, 2))


def _on_hard_scenes(module: ModuleType) -> Callable[[], ConfigDict]:
    def get_config() -> ConfigDict:
        config = module.get_config()
        config.data.hard_share = gated.get_config().data.hard_share
        return config

    return get_config
