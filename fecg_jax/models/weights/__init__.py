"""The shipped weights. manifest.json says what each learned from, and ties its classifiers to its digest."""

import os
from pathlib import Path

from fecg_jax import places

FOLDER = Path(__file__).parent
MANIFEST_FILE = "manifest.json"
SCORES_FILE = "scores.json"  # The leaderboard sweep writes it, and `fecg models` shows it.
MODEL_FILE = "model.npz"  # A model has this name in a training workdir.
DEFAULT_MODEL = "cunet"
SHIPPED = (DEFAULT_MODEL, "gated")
PUBLISHED = ("cunet_paper", "r2wnet", "cyclegan", "spectrogram_gan", "roi_net")
COMPARISONS = ("unet", *PUBLISHED)
NAMES = (*SHIPPED, *COMPARISONS)


def locate(model: str | os.PathLike[str]) -> Path:
    """Finds a model.

    Args:
        model: The name of a shipped model, or the path of a workdir or model file. A trained workdir with a
            comparison network's name comes before the shipped weights.

    Returns:
        The shipped file, or else the path.
    """
    if not isinstance(model, str) or model not in NAMES:
        return places.place(model)
    if model in COMPARISONS and Path(model, MODEL_FILE).is_file():
        return Path(model)
    return FOLDER / f"{model}.npz"
