"""The shipped weights. manifest.json says what each learned from, and ties its classifiers to its digest."""

import os
from pathlib import Path

from fecg_jax import places
from fecg_jax.errors import InputError

FOLDER = Path(__file__).parent
MANIFEST_FILE = "manifest.json"
SCORES_FILE = "scores.json"  # The leaderboard sweep writes it, and `fecg models` shows it.
MODEL_FILE = "model.npz"  # A model has this name in a training workdir.
DEFAULT_MODEL = "cunet"
SHIPPED = (DEFAULT_MODEL, "gated")
PUBLISHED = ("cunet_paper", "r2wnet", "cyclegan", "spectrogram_gan", "roi_net")
COMPARISONS = ("unet", *PUBLISHED)  # Each has a file here only once it has been trained in full.


def available() -> tuple[str, ...]:
    """Returns the names of the networks whose weights this release holds."""
    return tuple(name for name in (*SHIPPED, *COMPARISONS) if (FOLDER / f"{name}.npz").is_file())


def locate(model: str | os.PathLike[str]) -> Path:
    """Finds a model.

    Args:
        model: The name of a shipped model, or the path of a workdir or model file. A trained workdir with a
            comparison network's name comes before the shipped weights.

    Returns:
        The shipped file, or else the path.

    Raises:
        InputError: It names a comparison network whose weights this release lacks.
    """
    if not isinstance(model, str) or model not in (*SHIPPED, *COMPARISONS):
        return places.place(model)
    if model in COMPARISONS and Path(model, MODEL_FILE).is_file():
        return Path(model)
    if model in COMPARISONS and model not in available():
        raise InputError(
            f"This release has no trained weights for {model}. Train it with "
            f"`fecg train --config={model}:real --workdir=runs/{model}`, and give that workdir as the model. "
            f"These networks have weights: {', '.join(available())}."
        )
    return FOLDER / f"{model}.npz"
