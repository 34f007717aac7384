"""A small study of simulated recordings, and the training command for the toy network."""

import contextlib
import functools
import io
import re

import numpy as np
import pyedflib.highlevel

import fecg_jax
from fecg_jax import cli
from fecg_jax.preparation import FS
from tests.training import toy

SECONDS = 12
MANIFEST = """file,subject,fetus
anna1.csv,Anna
anna2.csv,anna
berta.csv,Berta
carla.csv,Carla
dora.csv,Dora,no
broken.csv,Eva
lost.csv,Fay
short.csv,Gia
"""


@functools.cache
def simulation(seed):
    return fecg_jax.simulate(SECONDS, fs=FS, leads=2, seed=seed)


def write_study(folder):
    """Three recordings with beats, one with no labels, one with no fetus, and three that cannot be used."""
    for seed, name in enumerate(["anna1", "anna2", "berta", "carla", "dora", "short"]):
        truth, samples = simulation(seed), round((3 if name == "short" else SECONDS) * FS)
        signals = np.rint(10 * (truth.signals - truth.fetal_ecg * (name == "dora")))
        table = np.c_[np.arange(samples) / FS, signals[:, :samples].T]
        np.savetxt(
            folder / f"{name}.csv", table, "%.3f", ",", header="time_s,Abdomen_1,Abdomen_2", comments=""
        )
        if name not in ("carla", "dora"):
            beats_s = truth.fetal_beats[truth.fetal_beats < samples / FS]
            np.savetxt(folder / f"{name}.beats.csv", beats_s, "%.4f", header="time_s", comments="")
    (folder / "broken.csv").write_text("nothing to see\n")
    (folder / "manifest.csv").write_text(MANIFEST)
    return folder


def write_edf(path, recording):
    """The EDF's 16 bits span the signals' range, as a converter would choose."""
    low, high = recording.signals.min(), recording.signals.max()
    headers = pyedflib.highlevel.make_signal_headers(
        list(recording.lead_names), sample_frequency=recording.fs, physical_min=low, physical_max=high
    )
    pyedflib.highlevel.write_edf(str(path), np.ascontiguousarray(recording.signals), headers)


def train(workdir, *flags):
    """Runs `fecg train` in this process, and returns what it printed."""
    usual = [f"--config={toy.__file__}", "--config.steps=2", "--config.data.teacher=template"]
    with contextlib.redirect_stdout(printed := io.StringIO()):
        assert cli.main(["train", *usual, f"--workdir={workdir}", *flags]) == 0
    return printed.getvalue()


def row(printed, title):
    """The cells that follow a title in a printed table."""
    return re.search(f"{re.escape(title)}(.*)", printed)[1].split()
