"""CBLS-CycleGAN's Tables 5, 6 and 8: the waveform, detection, and each generator with each discriminator.

fecg ablate --sweep=cyclegan --workdir=runs  # also cyclegan:paper and cyclegan:tiny

`:paper` adds Table 4, and so needs Matonia's set B2.
"""

import dataclasses

from fecg_jax.configs.sweeps import papers

from fecg_jax.configs import cyclegan
from fecg_jax.sweeps import Arm, Column, Published, Sweep

_FULL = "cnn_bilstm_patch"
_MEASURES = {
    "MSE": "scalp_mse",
    "MAE": "scalp_mae",
    "R²": "scalp_r2",
    "Se": "sensitivity",
    "PPV": "precision",
    "F1": "f1",
}
_TABLE_8 = {
    ("cnn_bilstm", "patch"): (0.019, 0.006, 0.9801, 99.34, 99.31, 99.33),
    ("cnn", "patch"): (0.021, 0.009, 0.9732, 98.57, 98.49, 98.53),
    ("bilstm", "patch"): (0.024, 0.010, 0.9610, 97.99, 98.01, 98.00),
    ("cnn_bilstm", "basic"): (0.034, 0.011, 0.9456, 96.07, 97.77, 96.91),
    ("cnn", "basic"): (0.043, 0.019, 0.9247, 95.11, 96.02, 95.56),
    ("bilstm", "basic"): (0.047, 0.020, 0.9144, 94.21, 95.48, 94.84),
}
_TABLE_6 = {
    "r01": (98.91, 99.22, 99.07),
    "r04": (99.37, 99.52, 99.45),
    "r07": (99.84, 99.68, 99.76),
    "r08": (99.53, 99.22, 99.38),
    "r10": (99.09, 98.94, 99.01),
}
_TABLES_4_AND_7 = {
    "B2 MSE": ("scalp_mse", 0.027),
    "B2 MAE": ("scalp_mae", 0.012),
    "B2 R²": ("scalp_r2", 0.9853),
    "B2 SNR (dB)": ("scalp_snr_db", 7.45),
    "B2 F1": ("f1", 99.74),
}
_PAPER_TUNING_STEPS = 2960  # This is 80 epochs of the 1,184 windows of ADFECGDB that the paper learns from.


def get_sweep(size: str = "") -> Sweep:
    """Returns the sweep for a CPU, or at the size "paper" or "tiny"."""
    config = papers.sized(cyclegan.get_config, size)
    # Table 6 counts every beat of the five records, so detection is scored on the training minutes too.
    columns = [
        Column(title, "adfecgdb", measure, span_s=papers.LAST_MINUTE_S if "scalp" in measure else None)
        for title, measure in _MEASURES.items()
    ]
    columns.append(Column("last minute F1", "adfecgdb", span_s=papers.LAST_MINUTE_S))
    titles = [column.title for column in columns]
    by_record = papers.by_record(("Se", "PPV", "F1"), _TABLE_6)

    tuning, arms = papers.budget(size, 1500, _PAPER_TUNING_STEPS) | papers.short_windows(size), []
    for (generator, discriminator), figures in _TABLE_8.items():
        name = f"{generator}_{discriminator}"
        change = {"model.generator": generator, "critic.discriminator": discriminator}
        means = Published(dict(zip(_MEASURES, figures, strict=True)))
        arm = Arm(name, config, tuning | change, columns=titles, against=_FULL, figures=[means])
        if name == _FULL:
            arm = dataclasses.replace(arm, against="", figures=[means, *by_record])
        if name == _FULL and not size:
            tuned = dataclasses.replace(arm, name="tuned", overrides=papers.tuning("cyclegan"))
            arms += papers.both_protocols(tuned)
        if size:  # On a CPU the variants learn from ADFECGDB alone, which costs far less.
            arms.append(Arm(f"{name}_simulated", config, papers.budget(size, 0) | change, columns=titles))
            arm = dataclasses.replace(arm, after=arms[-1].name)
        arms += papers.both_protocols(arm)

    if size == "paper":
        columns += [Column(title, "matonia-b2", measure) for title, (measure, _) in _TABLES_4_AND_7.items()]
        # Five of B2's twelve records are ADFECGDB again, so the paper's score on it has leaked too.
        leaked = next(arm for arm in arms if arm.name == f"{_FULL}_same_women")
        published = Published({title: figure for title, (_, figure) in _TABLES_4_AND_7.items()})
        arms.append(
            dataclasses.replace(
                leaked, name=f"{_FULL}_on_b2", columns=[*_TABLES_4_AND_7], against="", figures=[published]
            )
        )
    return papers.sweep("cyclegan", size, arms, columns)
