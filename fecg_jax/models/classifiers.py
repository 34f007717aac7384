"""The small classifiers that judge what a network has found, and the file that holds them."""

import dataclasses
import hashlib
import io
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.special
from jaxtyping import Float, Shaped

from fecg_jax import places
from fecg_jax.errors import InputError

FORMAT_VERSION = 2

_PARTS = ("source", "beats", "roles")
# Version 1 had no classifier of roles, and other names for the other two and for their features.
_PARTS_OF_1 = {"source": "heart", "beats": "beat"}
_FEATURES_OF_1 = {
    **{"odds": "log_odds", "odds_per_beat": "log_odds_per_beat", "choices": "views", "held": "coverage"},
    **{"unevenness": "height_spread", "interval": "rr", "change": "rr_change", "jumps": "rr_jumps"},
    **{
        "wander": "rr_wander",
        "step": "locking",
        "step_in_turns": "multiple_locking",
        "on_hers": "on_maternal",
    },
    **{"sway": "slow_waves", "likeness": "correlation", "unrest": "rr_change", "log_ratio": "llr"},
    **{"usual_strength": "snr", "from_hers": "from_maternal", "middle_from_hers": "middle_from_maternal"},
    **{"onward": "rr_posterior", "stretch": "rr_ratio", "off_double": "from_double_rr"},
    **{
        "neighbours": "nearby_posterior",
        "neighbours_pulses": "nearby_pulses",
        "neighbours_ratio": "nearby_llr",
    },
}


class Perceptrons(NamedTuple):
    """An ensemble of perceptrons with one hidden layer. Features are clipped to the fitted range."""

    features: Shaped[np.ndarray, " features"]
    low: Float[np.ndarray, " features"]
    high: Float[np.ndarray, " features"]
    hidden_kernel: Float[np.ndarray, "members features hidden"]
    hidden_bias: Float[np.ndarray, "members hidden"]
    kernel: Float[np.ndarray, "members hidden classes"]
    bias: Float[np.ndarray, "members classes"]

    def __call__(self, features: Mapping[str, Any]) -> Float[np.ndarray, "*rows classes"]:
        """The members' mean probability of each class."""
        x = np.clip(np.stack([features[name] for name in self.features], axis=-1), self.low, self.high)
        hidden = np.maximum(np.atleast_2d(x) @ self.hidden_kernel + self.hidden_bias[:, None], 0)
        logits = hidden @ self.kernel + self.bias[:, None]
        return scipy.special.softmax(logits, axis=-1).mean(axis=0).reshape(*x.shape[:-1], -1)


@dataclasses.dataclass(frozen=True, eq=False)
class Classifiers:
    """The classifiers that go with one network.

    Attributes:
        source: Says whether a rhythm is a fetus's, noise, the mother's, an artefact or twins'.
        beats: Says whether each beat is right, and the next one too.
        roles: Says which of two hearts is the mother's.
        network_sha256: The digest of the network on whose output they were fitted; empty if unknown.
        fitted_on: The real records that they have learned from, as in `TrainedModel`.
        sha256: The digest of their file.
    """

    source: Perceptrons
    beats: Perceptrons
    roles: Perceptrons
    network_sha256: str = ""
    fitted_on: tuple[str, ...] = ()
    sha256: str = ""


def classifiers_beside(model_path: Path) -> Path:
    """Where the classifiers of a model file lie: `model.npz` has `model.classifiers.npz`."""
    return model_path.with_name(f"{model_path.stem}.classifiers.npz")


def save_classifiers(path: Path, classifiers: Classifiers) -> None:
    """Writes the file whole or not at all."""
    arrays = {
        f"{part}/{name}": x for part in _PARTS for name, x in getattr(classifiers, part)._asdict().items()
    }
    arrays |= {"format_version": FORMAT_VERSION, "network_sha256": classifiers.network_sha256}
    arrays["fitted_on"] = np.array(classifiers.fitted_on, str)
    np.savez(stream := io.BytesIO(), allow_pickle=False, **arrays)
    places.write_whole(path, stream.getvalue())


def parse_classifiers(content: bytes, path: Path, roles: Perceptrons | None = None) -> Classifiers:
    """The classifiers in a file's content. Version 1 lacks one of `roles`, so it is given that."""
    try:
        with np.lib.npyio.NpzFile(io.BytesIO(content)) as archive:
            arrays = dict(archive)
        if (version := arrays["format_version"]) > FORMAT_VERSION:
            raise InputError(f"{path} has format version {version}, from a newer release. Upgrade fecg_jax.")
        if version == 1 and roles:
            parts = [*(_from_version_1(arrays, name) for name in _PARTS_OF_1.values()), roles]
        else:
            parts = [
                Perceptrons(*(arrays[f"{part}/{name}"] for name in Perceptrons._fields)) for part in _PARTS
            ]
    except InputError:
        raise
    except (ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged, or holds no classifiers that fecg_jax wrote.") from error
    source, beats, roles = parts
    fitted_on = tuple(map(str, arrays.get("fitted_on", ())))
    digest = hashlib.sha256(content).hexdigest()
    return Classifiers(source, beats, roles, str(arrays.get("network_sha256", "")), fitted_on, digest)


def _from_version_1(arrays: Mapping[str, np.ndarray], part: str) -> Perceptrons:
    is_source = part == "heart"
    names = _FEATURES_OF_1 | (
        {"strength": "snr", "posterior": "mean_posterior"} if is_source else {"strength": "beat_snr"}
    )

    def renamed(name: str) -> str:
        for old, new in (("her_", "maternal_"), ("next_", "next_")):
            if name.startswith(old):
                return new + renamed(name.removeprefix(old))
        return names.get(name, name)

    features = np.array([renamed(str(name)) for name in arrays[f"{part}/traits"]])
    return Perceptrons(features, *(arrays[f"{part}/{name}"] for name in Perceptrons._fields[1:]))
