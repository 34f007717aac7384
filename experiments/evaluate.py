"""`python -m experiments.evaluate` is `fecg evaluate`."""

import sys

from fecg_jax.cli import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
