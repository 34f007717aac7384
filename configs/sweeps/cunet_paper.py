"""The published CUNet's measures: PRD, correlation and F1 under dry-electrode noise at 5 to 20 dB.

fecg ablate --sweep=cunet_paper --workdir=runs  # also cunet_paper:paper and cunet_paper:tiny

We have not seen the paper's tables. Its one figure here, for single leads of set-a, is known at second hand.
"""

from fecg_jax.configs.sweeps import papers

from fecg_jax.configs import cunet_paper
from fecg_jax.evaluation.simulated import DRY_SNRS_DB
from fecg_jax.sweeps import Arm, Column, Published, Sweep

_MEASURES = {"PRD": "prd", "correlation": "correlation", "F1": "f1"}
_SET_A = "set-a F1, each lead"


def get_sweep(size: str = "") -> Sweep:
    """Returns the sweep for a CPU, or at the size "paper" or "tiny"."""
    config = papers.sized(cunet_paper.get_config, size)
    columns = [
        Column(f"{title}, {snr_db} dB", f"dry-{snr_db}db", measure)
        for title, measure in _MEASURES.items()
        for snr_db in DRY_SNRS_DB
    ]
    columns.append(Column(_SET_A, "set-a", leads="each"))
    # As published, it learns from simulations alone, all with this noise, and keeps the fetal ECG's size.
    recipe = papers.budget(size, 4000) | {"data.dry_electrode_share": 1.0, "data.normalize_target": False}
    recipe["loss.mse"] = cunet_paper.get_config().loss.mse
    arms = [
        Arm("simulated", config, recipe, figures=[Published({_SET_A: 77.8})]),
        Arm("svd", method="svd", against="simulated"),
    ]
    if not size:
        arms.append(Arm("shipped", method="cunet_paper", against="simulated"))
    return papers.sweep("cunet_paper", size, arms, columns)
