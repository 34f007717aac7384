"""Chooses how a method follows a stream."""

import functools
import os
from typing import Protocol

from fecg_jax import classical
from fecg_jax.extraction.inference import Observer, observer
from fecg_jax.extraction.methods import DEFAULT_MODEL, Method, ModelName, load_method
from fecg_jax.extraction.pieces import MIN_SECONDS, separate
from fecg_jax.extraction.streaming.glimpse import STARTING, Glimpse, last_seconds
from fecg_jax.extraction.streaming.tracker import Tracker
from fecg_jax.models import LeadNetwork, load_model
from fecg_jax.models.storage import SHIPPED_MODEL
from fecg_jax.preparation import clean
from fecg_jax.preparation.cleaning import Leads

_RERUN_S = 20


class Follower(Protocol):
    def follow(self, signals: Leads, start_s: int, now_s: float) -> Glimpse:
        """Called at each whole second, and once at the end, with the leads as recorded from `start_s` on."""
        ...


class Rerun:
    """For a method with no stages to carry: it runs anew on the last seconds."""

    def __init__(self, method: Method, fs: float) -> None:
        self._method, self._fs = method, fs

    def follow(self, signals: Leads, start_s: int, now_s: float) -> Glimpse:
        signals, start_s = last_seconds(signals, self._fs, start_s, int(now_s) - _RERUN_S)
        cleaned = clean(signals, self._fs)
        _, fetal, hers_s = separate(self._method, cleaned, start_s)
        doubt = STARTING if now_s <= MIN_SECONDS else ""
        return Glimpse(start_s, cleaned.leads, cleaned.present, fetal, hers_s, doubt)


def make_follower(model: ModelName | Method, fs: float) -> Follower:
    if isinstance(model, Method):
        return Rerun(model, fs)
    method = load_method(model)
    if model in classical.METHODS:
        return Rerun(method, fs)
    observe = _observer(os.fspath(SHIPPED_MODEL if model == DEFAULT_MODEL else model), method.sha256)
    return Rerun(method, fs) if observe is None else Tracker(observe, fs)


@functools.lru_cache(maxsize=4)
def _observer(path: str, sha256: str) -> Observer | None:
    """A network with beat heads, run a window at a time: a step has no more than a few."""
    model = load_model(path)
    return None if isinstance(model.network, LeadNetwork) else observer(model, batch=1)
