"""Is complex worth it? CUNet against its real twins, and with one part at a time changed.

fecg ablate --sweep=complex --workdir=runs

The sweep `complex_values` asks this with more seeds and training sets, and its results are published.
"""

import functools
from typing import Any

from fecg_jax.configs.sweeps import common

from fecg_jax.configs import cunet, unet
from fecg_jax.models.unet import DOMAINS
from fecg_jax.sweeps import Arm, Column, Sweep

_BATCH = {"batch_size": 8}  # In a short run, more steps teach more than larger ones.


def get_sweep() -> Sweep:
    """Returns the sweep, which has one size."""
    steps, time = common.for_steps(800) | _BATCH, common.for_minutes(1.25) | _BATCH
    twins = {f"unet_{domain}": functools.partial(unet.get_config, domain) for domain in DOMAINS}
    changes: dict[str, dict[str, Any]] = {
        "split": {"model.form": "split"},
        "no_diagonal": {"model.diagonal": False},
        **{f"{name}_alone": {"model.activations": (name,)} for name in cunet.get_config().model.activations},
        "no_dry_noise": {"data.dry_electrode_share": 0.0},
    }
    arms = [
        Arm("cunet", cunet.get_config, steps, also_bare=True),
        *(Arm(name, config, steps, against="cunet", also_bare=True) for name, config in twins.items()),
        *(Arm(name, cunet.get_config, steps | change, against="cunet") for name, change in changes.items()),
        Arm("cunet_timed", cunet.get_config, time, also_bare=True),
        *(
            Arm(f"{name}_timed", config, time, against="cunet_timed", also_bare=True)
            for name, config in twins.items()
        ),
        Arm("crelu_alone_timed", cunet.get_config, time | changes["crelu_alone"], against="cunet_timed"),
    ]
    # One lead at a time, since with all leads together the views leave the network little to decide.
    columns = [
        Column("set-a-dev F1, each lead", "set-a-dev", leads="each", span_s=(0.0, 20.0)),
        Column("waveform SNR (dB)", "mix-standard", "snr_db"),
        Column("dry-electrode F1", "noise-dry", span_s=(0.0, 20.0)),
        Column("dry-electrode SNR (dB)", "noise-dry", "snr_db", span_s=(0.0, 20.0)),
    ]
    return common.kept("complex", arms, columns, seeds=(0, 1, 2))
