"""What the rows share: the model, the recording and the sizes."""

import dataclasses
import functools
import logging
from pathlib import Path
from types import ModuleType

from ml_collections import ConfigDict

import fecg_jax
from benchmarks import inputs, timing
from configs import cunet
from fecg_jax import io, models
from fecg_jax.models.cunet import CUNet
from fecg_jax.models.storage import SHIPPED_MODEL
from fecg_jax.training import data
from fecg_jax.training.data.examples import Examples

_logger = logging.getLogger(__name__)

_FS = 1000.0  # Hz, as in ADFECGDB


@dataclasses.dataclass(frozen=True)
class Sizes:
    """How much work a run does.

    Attributes:
        rounds: The turns that each side of a pair gets.
        stretch_s: What is extracted for times real time, and beside the published networks.
        published: The size of those networks, as in their configs.
        simulated_s: The simulation that is tiled, and that stands in for a missing recording.
        short_min, long_min, day_min: The tiled recordings.
    """

    rounds: int
    stretch_s: float
    published: str
    simulated_s: float
    short_min: float
    long_min: float
    day_min: float


FULL = Sizes(5, 60, "paper", simulated_s=300, short_min=20, long_min=200, day_min=24 * 60)
QUICK = Sizes(1, 8, "tiny", simulated_s=8, short_min=0.1, long_min=0.2, day_min=0.3)


@dataclasses.dataclass(frozen=True)
class Bench:
    """Makes each input when a row first asks for it.

    Attributes:
        scratch: An empty folder.
        given: The recording to extract, or None for a simulation.
        quick: Use toy sizes, to see that the benchmark works.
        given_model: A model file or a training workdir, or None for the shipped weights.
        baseline: Another checkout of the project, for the row that compares with it.
    """

    scratch: Path
    given: Path | None = None
    quick: bool = False
    given_model: Path | None = None
    baseline: Path | None = None

    @property
    def sizes(self) -> Sizes:
        return QUICK if self.quick else FULL

    @functools.cached_property
    def model_file(self) -> Path:
        return self.given_model or (self.untrained(cunet) if self.quick else SHIPPED_MODEL)

    @functools.cached_property
    def model(self) -> models.TrainedModel:
        return models.load_model(self.model_file)

    @functools.cached_property
    def cunet(self) -> models.TrainedModel:
        """For the rows that time the network alone: the model, or random weights if it is of another kind."""
        if isinstance(self.model.network, CUNet):
            return self.model
        _logger.warning("The model is no CUNet, so that network is timed with random weights.")
        return models.load_model(self.untrained(cunet))

    @functools.cached_property
    def config(self) -> ConfigDict:
        """The shipped recipe, for the CUNet whose weights are at hand."""
        config = cunet.get_config()
        config.model = ConfigDict(self.cunet.config["model"])
        if self.quick:
            config.update(batch_size=4, quick_compile=True)
            config.data.reuse = 4
        return config

    @functools.cached_property
    def batch(self) -> Examples:
        return data.training_batches(self.config, range(self.config.batch_size))(0)

    @functools.cached_property
    def simulation(self) -> io.Recording:
        return fecg_jax.simulate(self.sizes.simulated_s, fs=_FS, leads=4)

    @functools.cached_property
    def recording(self) -> Path:
        return self.given or self.tiled(self.sizes.simulated_s / 60)

    @functools.cached_property
    def first_run(self) -> timing.Cost:
        """The run of `fecg extract` that fills the empty compile cache."""
        return self.extract(self.recording)

    def untrained(self, recipe: ModuleType) -> Path:
        """A file of random weights for the network of a module in `configs`."""
        config = recipe.get_config("tiny" if self.quick else "")
        return inputs.save_untrained(self.scratch / f"{config.name}.npz", config)

    def tiled(self, minutes: float) -> Path:
        """A four-lead EDF file of this length."""
        path = self.scratch / f"tiled_{round(60 * minutes)}s.edf"
        io.write_edf(path, inputs.Tiled(self.simulation, round(60 * minutes * _FS)))
        return path

    def extract(self, recording: Path) -> timing.Cost:
        options = [f"--out={self.scratch / 'results'}", f"--model={self.model_file}"]
        return self.python("-m", "fecg_jax", "extract", *options, str(recording.absolute()))

    def python(self, *arguments: str) -> timing.Cost:
        return timing.run_python(arguments, self.scratch / "compiled")
