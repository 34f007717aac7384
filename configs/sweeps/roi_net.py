"""The RoI paper's Tables 1, 2 and 4: the error, detection, size and time of its six variants.

fecg ablate --sweep=roi_net --workdir=runs  # also roi_net:paper and roi_net:tiny

The paper leaves out each of the twelve records of Matonia's set B2 in turn, and so does `:paper`, which needs
that set. The other sizes use the five that are ADFECGDB, beside the paper's means over those five.
"""

import dataclasses
import statistics

from fecg_jax.configs.sweeps import papers

from fecg_jax import datasets
from fecg_jax.configs import roi_net
from fecg_jax.sweeps import Arm, Column, Published, Sweep
from fecg_jax.sweeps.plan import PUBLISHED_COSTS

_DEFAULT = "4TC"
_DETECTION = {"precision": "precision", "recall": "sensitivity", "F1": "f1"}
_TABLE_1 = {"4TC": 0.1404, "base": 0.1418, "5IL": 0.1435, "4IL": 0.1391, "3TC": 0.1368, "3IL": 0.1388}
_TABLE_2_MEANS = {
    "4TC": (95.12, 94.33, 96.15),  # As printed. Its twelve F1 scores have a mean of 95.12.
    "base": (96.2, 95.85, 96.0),
    "5IL": (80.61, 78.15, 79.28),
    "4IL": (96.15, 92.86, 94.3),
    "3TC": (95.55, 92.26, 93.31),
    "3IL": (96.27, 91.77, 93.29),
}
# The paper's subjects 1, 7, 10, 11 and 2 are ADFECGDB's five records, in this order.
_TABLE_2_F1 = {
    "4TC": (99.38, 96.89, 98.38, 98.84, 96.30),
    "base": (99.29, 98.19, 98.57, 98.84, 96.90),
    "5IL": (99.53, 97.61, 0.0, 0.0, 96.49),
    "4IL": (99.46, 95.88, 97.39, 98.38, 96.37),
    "3TC": (99.77, 97.06, 97.82, 98.92, 95.78),
    "3IL": (99.45, 95.41, 97.47, 98.69, 96.01),
}
_TABLE_4 = {
    "4TC": (4_631_234, 17.67, 0.034),
    "base": (21_010_242, 80.15, 0.066),
    "5IL": (15_790_850, 60.24, 0.052),
    "4IL": (4_003_522, 15.27, 0.033),
    "3TC": (1_152_450, 4.40, 0.032),
    "3IL": (984_002, 3.75, 0.028),
}


def get_sweep(size: str = "") -> Sweep:
    """Returns the sweep for a CPU, or at the size "paper" or "tiny"."""
    config = papers.sized(roi_net.get_config, size)
    collection = "matonia-b2" if size == "paper" else "adfecgdb"
    records = datasets.record_ids(collection)
    columns = [Column("L1 error", collection, "scalp_range_mae")]
    columns += [Column(title, collection, measure) for title, measure in _DETECTION.items()]

    def figures(variant: str) -> list[Published]:
        means = {"L1 error": _TABLE_1[variant], **dict(zip(PUBLISHED_COSTS, _TABLE_4[variant], strict=True))}
        if size == "paper":
            return [Published(means | dict(zip(_DETECTION, _TABLE_2_MEANS[variant], strict=True)))]
        return [Published(means | {"F1": round(statistics.mean(_TABLE_2_F1[variant]), 2)})]

    arms = [
        Arm(
            variant,
            config,
            papers.budget(size, 1500) | papers.short_windows(size) | {"model.variant": variant},
            folds=datasets.leave_one_woman_out(records),
            against="" if variant == _DEFAULT else _DEFAULT,
            figures=figures(variant),
        )
        for variant in _TABLE_1
    ]
    # Two pairs of the records may each be one woman, so the paper's own split may leak.
    by_record = [datasets.Fold(tuple(name for name in records if name != test), (test,)) for test in records]
    arms += [
        dataclasses.replace(
            arm, name=f"{arm.name}_by_record", folds=by_record, against=arm.name, allow_leak=True
        )
        for arm in (arms if size == "paper" else arms[:1])
    ]
    return papers.sweep("roi_net", size, arms, columns)
