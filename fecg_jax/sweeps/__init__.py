"""Arms × seeds, each trained, scored and kept as one small file. See docs/comparison.md."""

from fecg_jax.sweeps.plan import Arm, Column, Published, Run, Sweep, load_sweep

__all__ = ["Arm", "Column", "Published", "Run", "Sweep", "load_sweep"]
