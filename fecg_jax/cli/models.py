"""`fecg models`: every method that `--model` takes, with its source, size, training data and scores."""

import json

import jax
import numpy as np

from fecg_jax import classical, models
from fecg_jax.cli.console import say
from fecg_jax.datasets import record_ids
from fecg_jax.extraction import load_method
from fecg_jax.models import weights

_SOURCES = {
    "cunet": "our complex-valued U-Net, after Orvas et al., arXiv 2506.22457; the default",
    "gated": "our real U-Net with a gated complex stream",
    "unet": "the real-valued twin of cunet",
    "cunet_paper": "CUNet as published: Orvas et al., arXiv 2506.22457",
    "r2wnet": "Attention R2W-Net: Chen, Wu and Zhou, Sensors 2025, 25, 601",
    "cyclegan": "CBLS-CycleGAN: Yang, Chen and Wu, Sensors 2024, 24, 2948",
    "spectrogram_gan": "Pix2Pix on spectrograms: Nguyen, CVPR Workshops",
    "roi_net": "encoder-decoder with a region of interest: Remus and da Silveira",
    "template": "subtraction of the mother's average beat",
    "svd": "subtraction of her beats' principal components",
    "ekf": "an extended Kalman filter that follows her beat",
    "ica": "independent components of what the subtraction leaves, after Varanini et al. 2014",
}
_NOTES = """\
Scores are means over the records, with all leads; F1 counts a beat within 50 ms. The development records
(set-a-dev and ADFECGDB) guided the design. The published networks are our builds, far smaller than the
papers', and they are also given the leads' principal components. They never withhold a beat: they show a
fetal rate where there is no fetus."""


def run() -> int:
    """Prints a paragraph for each method, and returns the exit status."""
    path = weights.FOLDER / weights.SCORES_FILE
    scores = json.loads(path.read_text(encoding="utf-8"))["arms"] if path.exists() else {}
    for name in (*weights.NAMES, *classical.METHODS):
        say(f"{name}: {_SOURCES.get(name, 'added by a plugin')}")
        for heading, text in _describe(name, scores.get(name, {})).items():
            say(f"    {heading + ':':<11} {text}")
    for line in ("", *_NOTES.splitlines()):
        say(line)
    return 0


def _describe(name: str, scored: dict) -> dict[str, str]:
    if name in classical.METHODS:
        facts, digest = {"trained on": "nothing"}, ""
    else:
        path = weights.FOLDER / f"{name}.npz"
        model, method = models.load_model(path), load_method(path)
        count = sum(a.size * (1 + np.iscomplexobj(a)) for a in jax.tree.leaves(model.variables["params"]))
        size = f"{count:,} real parameters, {path.stat().st_size / 1e6:.2f} MB"
        facts, digest = {"size": size, "trained on": _training_data(method.fitted_on)}, method.sha256
    # Scores of other weights would be a claim that nobody has measured.
    means = scored["means"] if scored.get("model_sha256") == digest else {}
    figures = [f"{title} {mean:.1f}" for title, mean in means.items()]
    return facts | {"scores": "; ".join(figures) or "not measured for these weights"}


def _training_data(fitted_on: tuple[str, ...]) -> str:
    model_labelled = set(fitted_on) & set(record_ids("set-b"))
    parts = ["the simulator"]
    if model_labelled:
        parts.append(f"{len(model_labelled)} model-labelled records of set-b")
    return ", ".join([*parts, *(name for name in fitted_on if name not in model_labelled)])
