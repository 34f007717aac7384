"""`python -m experiments.train` is `fecg train`."""

import sys

from fecg_jax.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
