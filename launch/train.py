"""The same as `rlhh train`."""

import sys

from rlhh_jax.cli.train import main

if __name__ == "__main__":
    sys.exit(main())
