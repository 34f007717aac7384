"""`python -m fecg_jax` is the `fecg` command."""

import sys

from fecg_jax.cli import main

if __name__ == "__main__":
    sys.exit(main())
