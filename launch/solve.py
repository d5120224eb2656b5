"""The same as `rlhh solve`."""

import sys

from rlhh_jax.cli.solve import main

if __name__ == "__main__":
    sys.exit(main())
