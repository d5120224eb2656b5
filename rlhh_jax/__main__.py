"""`python -m rlhh_jax` is the `rlhh` command."""

import sys

from rlhh_jax.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
