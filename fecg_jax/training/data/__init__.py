"""Training data: simulated scenes and real recordings, as batches that depend on the seed and step alone."""

from fecg_jax.training.data.batches import Batch as Batch
from fecg_jax.training.data.batches import training_batches as training_batches
from fecg_jax.training.data.batches import validation_batches as validation_batches
from fecg_jax.training.data.corpus import Corpus as Corpus
from fecg_jax.training.data.corpus import fitted_on as fitted_on
from fecg_jax.training.data.corpus import prepare_corpus as prepare_corpus
from fecg_jax.training.data.examples import Examples as Examples
