"""Refits the classifiers of a trained run."""

import logging
from pathlib import Path

from ml_collections import ConfigDict

from fecg_jax import models
from fecg_jax.datasets.entries import Records
from fecg_jax.models.classifiers import classifiers_beside, save_classifiers
from fecg_jax.models.storage import MODEL_FILE
from fecg_jax.training import data
from fecg_jax.training.storage import workdirs

_logger = logging.getLogger(__name__)


def refit_classifiers(
    config: ConfigDict, workdir: str | Path, recordings: Records = (), *, scenes: int | None = None
) -> None:
    """Fits the classifiers to a run's final weights and training recordings, unless that has been done.

    They are written beside the model file, where extraction finds them.

    Args:
        config: As given to `train`.
        workdir: As given to `train`.
        recordings: As given to `train`.
        scenes: How many recordings to simulate or draw; by default as many as for the shipped classifiers.
    """
    from fecg_jax.training.classifiers.fitting import SCENES, fit_classifiers  # scikit-learn loads slowly.

    path = workdirs.locate(workdir) / MODEL_FILE
    model, present = models.load_model(path), workdirs.read_classifiers(path)
    if present and present.network_sha256 == model.sha256:
        _logger.info("%s fits these weights already. Delete it to fit again.", classifiers_beside(path))
        return
    corpus = data.prepare_corpus(config, recordings, path.parent, writes=False)
    _logger.info("Fitting the classifiers on %d scenes.", scenes or SCENES)
    save_classifiers(classifiers_beside(path), fit_classifiers(model, corpus, scenes or SCENES))
