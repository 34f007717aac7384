"""The papers' protocol made fair: fitted to ADFECGDB's scalp lead, with the tested woman left out.

fecg ablate --sweep=scalp --workdir=runs
"""

from fecg_jax.configs.sweeps import common

from fecg_jax import datasets
from fecg_jax.configs import cyclegan, r2wnet, roi_net, spectrogram_gan
from fecg_jax.sweeps import Arm, Column, Sweep

_LAST_MINUTE_S = (240.0, 300.0)  # the 20% on which a split within records tests
_RECIPES = {
    "roi_net": common.for_steps(1200),
    "r2wnet": common.for_steps(1200) | {"loss.mae": 1.0, "loss.mse": 0.0},  # the paper's loss
    "cyclegan": common.for_steps(1500),
    "spectrogram_gan": common.for_steps(1000),
}


def get_sweep() -> Sweep:
    """Returns the sweep, which has one size."""
    records = datasets.record_ids("adfecgdb")
    folds = datasets.leave_one_woman_out(records)
    last_minute = [
        Column("last minute F1", "adfecgdb", span_s=_LAST_MINUTE_S),
        Column("last minute F1, each lead", "adfecgdb", leads="each", span_s=_LAST_MINUTE_S),
    ]
    columns = [
        Column("F1", "adfecgdb"),
        *last_minute,
        Column("last minute SSIM", "adfecgdb", "ssim", span_s=_LAST_MINUTE_S),
        Column("last minute MSE", "adfecgdb", "image_mse", span_s=_LAST_MINUTE_S),
    ]
    nets = {
        "roi_net": (roi_net, "F1 96.15"),
        "r2wnet": (r2wnet, "F1 99.17"),
        "cyclegan": (cyclegan, ""),
        "spectrogram_gan": (spectrogram_gan, "SSIM 0.801, MSE 0.002; the baseline 0.736, 0.006"),
    }
    arms = [
        Arm(name, module.get_config, _RECIPES[name], folds=folds, published=figure)
        for name, (module, figure) in nets.items()
    ]
    same_women = Arm(
        "cyclegan_same_women",
        cyclegan.get_config,
        _RECIPES["cyclegan"] | {"data.stop_s": _LAST_MINUTE_S[0]},
        folds=[datasets.Fold(train=records, test=records)],
        columns=[column.title for column in last_minute],
        against="cyclegan",
        allow_leak=True,
        published="F1 99.33",
    )
    return common.kept("scalp", [*arms, same_women], columns)
