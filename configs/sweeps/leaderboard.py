"""Every method side by side; each network after ten minutes on the simulator.

fecg ablate --sweep=leaderboard --workdir=runs
"""

from fecg_jax.configs.sweeps import common

from fecg_jax.configs import cunet, cunet_paper, cyclegan, r2wnet, roi_net, spectrogram_gan, unet
from fecg_jax.sweeps import Arm, Column, Sweep

_RIVALS = {
    "unet": (unet, ""),
    "r2wnet": (r2wnet, "ADFECGDB 99.17, set-a 98.03"),
    "roi_net": (roi_net, "Matonia B2 96.15"),
    "cyclegan": (cyclegan, "ADFECGDB 99.33"),
    "spectrogram_gan": (spectrogram_gan, ""),
    "cunet_paper": (cunet_paper, "set-a 77.8"),
}


def get_sweep() -> Sweep:
    budget = common.for_minutes(10.0)
    arms = [
        *(Arm(name, method=name, against="cunet") for name in ("template", "svd", "ekf", "ica")),
        Arm("cunet_shipped", method="cunet", against="cunet"),
        Arm("cunet", cunet.get_config, budget, also_bare=True),
        *(
            Arm(name, module.get_config, budget, against="cunet", published=figure)
            for name, (module, figure) in _RIVALS.items()
        ),
    ]
    columns = [
        Column("ADFECGDB F1", "adfecgdb"),
        Column("set-a-dev F1", "set-a-dev"),
        Column("waveform SNR (dB)", "mix-standard", "snr_db"),
        Column("false rate on adults (% of time)", "no-fetus-adults-1", "rate_shown"),
        Column("false rate on noise (% of time)", "no-fetus-noise", "rate_shown"),
    ]
    return common.documented("leaderboard", arms, columns)
