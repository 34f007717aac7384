"""Extracts on request, with whichever `fecg_jax` its path holds. It uses only what every release has.

Its arguments are an .npz file of `signals` and `fs`, and a model. It first prints the package's file. Then
each line of input is a number of leads, and each line of output the number of beats found in them.
"""

import sys

import numpy as np

import fecg_jax
from fecg_jax import runtime
from fecg_jax.extraction import load_method

if __name__ == "__main__":
    answers, sys.stdout = sys.stdout, sys.stderr
    runtime.keep_freed_memory()
    print(fecg_jax.__file__, file=answers, flush=True)
    saved, method = dict(np.load(sys.argv[1])), load_method(sys.argv[2])
    for line in sys.stdin:
        result = fecg_jax.extract(saved["signals"][: int(line)], method, fs=float(saved["fs"]))
        print(len(result.fetal_beats), file=answers, flush=True)
