"""`python -m experiments.ablate` is `fecg ablate`."""

import sys

from fecg_jax.cli import main

if __name__ == "__main__":
    sys.exit(main(["ablate", *sys.argv[1:]]))
