"""Attention R2W-Net's Tables 2 and 5 to 7: waveform errors, detection at 31.25 ms, and four kinds of block.

fecg ablate --sweep=r2wnet --workdir=runs  # also r2wnet:paper and r2wnet:tiny
"""

import dataclasses

from fecg_jax.configs.sweeps import papers

from fecg_jax.configs import r2wnet
from fecg_jax.sweeps import Arm, Column, Published, Sweep

_TOLERANCE_S = 0.03125
_FULL = "recurrent_residual"
_WAVEFORM = {"MSE": "scalp_mse", "MAE": "scalp_mae", "SNR (dB)": "scalp_snr_db"}
_DETECTION = {"Se": "sensitivity", "PPV": "precision", "F1": "f1"}
_TABLE_7 = {
    _FULL: (99.24, 99.11, 99.17),
    "plain": (96.12, 96.34, 96.41),
    "residual": (98.52, 97.96, 98.29),
    "recurrent": (98.74, 98.20, 98.50),
}
_TABLES_2_AND_5 = {
    "r01": (0.019, 0.009, 9.08, 99.46, 99.34, 99.40),
    "r04": (0.024, 0.013, 7.17, 99.14, 99.22, 99.18),
    "r07": (0.031, 0.017, 7.94, 99.30, 99.18, 99.24),
    "r08": (0.025, 0.010, 8.41, 99.23, 98.94, 99.08),
    "r10": (0.027, 0.014, 7.53, 99.07, 98.85, 98.96),
}
_TABLE_2_MEANS = (0.025, 0.013, 8.03)
_TABLE_6_SET_A = (98.23, 97.74, 98.03)
_PAPER_TUNING_STEPS = 1100  # This is 30 epochs of four minutes of five records' four leads.


def get_sweep(size: str = "") -> Sweep:
    """Returns the sweep for a CPU, or at the size "paper" or "tiny"."""
    config = papers.sized(r2wnet.get_config, size)
    on_adfecgdb = [
        Column(title, "adfecgdb", measure, span_s=papers.LAST_MINUTE_S, tolerance_s=_TOLERANCE_S)
        for title, measure in (_WAVEFORM | _DETECTION).items()
    ]
    on_adfecgdb.append(dataclasses.replace(on_adfecgdb[-1], title="F1, each lead", leads="each"))
    on_set_a = [
        Column(f"set-a {title}", "set-a", measure, tolerance_s=_TOLERANCE_S)
        for title, measure in _DETECTION.items()
    ]
    # This leaves out the copies of ADFECGDB, and the records with faulty labels.
    on_set_a.append(Column("set-a-sound F1", "set-a-sound", tolerance_s=_TOLERANCE_S))
    titles = [column.title for column in on_adfecgdb]
    whole = Column("F1 of whole records, 50 ms", "adfecgdb")  # This is the leaderboard's measure.
    means = zip(
        (*_WAVEFORM, *_DETECTION, *(f"set-a {title}" for title in _DETECTION)),
        (*_TABLE_2_MEANS, *_TABLE_7[_FULL], *_TABLE_6_SET_A),
        strict=True,
    )
    headline = [Published(dict(means)), *papers.by_record((*_WAVEFORM, *_DETECTION), _TABLES_2_AND_5)]

    def with_headline(arm: Arm) -> list[Arm]:
        by_woman, same_women = papers.both_protocols(arm)
        return [by_woman, dataclasses.replace(same_women, columns=(), figures=headline)]

    # The paper's absolute error learns from a scalp lead, though not from our simulator.
    loss = {"loss.mae": 1.0, "loss.mse": 0.0, "data.normalize_target": True}
    tuning = papers.budget(size, 1500, _PAPER_TUNING_STEPS) | papers.short_windows(size) | loss
    arms = []
    if not size:
        arms.append(Arm("shipped", method="r2wnet"))
        tuned = Arm("tuned", config, papers.tuning("r2wnet") | loss, columns=[*titles, whole.title])
        arms += with_headline(tuned)
    for block, figures in _TABLE_7.items():
        change, against = {"model.block": block}, "" if block == _FULL else _FULL
        published = [Published(dict(zip(_DETECTION, figures, strict=True)))]
        arm = Arm(block, config, tuning | change, columns=titles, against=against, figures=published)
        if size:  # On a CPU the blocks learn from ADFECGDB alone, which costs far less.
            first = papers.budget(size, 0) | change | {"data.normalize_target": True}
            arms.append(Arm(f"{block}_simulated", config, first, columns=titles))
            arm = dataclasses.replace(arm, after=arms[-1].name)
        arms += with_headline(arm) if block == _FULL else papers.both_protocols(arm)
    return papers.sweep("r2wnet", size, arms, [*on_adfecgdb, whole, *on_set_a])
