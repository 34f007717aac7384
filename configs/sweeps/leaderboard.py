"""Every method as it is shipped, side by side. Nothing is trained. `fecg models` shows these scores.

fecg ablate --sweep=leaderboard --workdir=runs
"""

import dataclasses

from fecg_jax.configs.sweeps import common

from fecg_jax.models import weights
from fecg_jax.sweeps import Arm, Column, Sweep

_PUBLISHED = {
    "r2wnet": "ADFECGDB 99.17, set-a 98.03",
    "roi_net": "Matonia B2 96.15",
    "cyclegan": "ADFECGDB 99.33",
    "cunet_paper": "set-a 77.8, from one lead",
}


def get_sweep() -> Sweep:
    """Returns the sweep, with an arm for each shipped network and each classical method."""
    arms = [
        Arm(name, method=name, against="" if name == "cunet" else "cunet", published=_PUBLISHED.get(name, ""))
        for name in (*weights.NAMES, "template", "svd", "ekf", "ica")
    ]
    columns = [
        Column("set-a-dev F1", "set-a-dev"),
        Column("ADFECGDB F1", "adfecgdb"),
        Column("false rate on noise (% of time)", "no-fetus-noise", "rate_shown"),
    ]
    sweep = common.documented("leaderboard", arms, columns)
    return dataclasses.replace(sweep, means_file=weights.FOLDER / weights.SCORES_FILE)
