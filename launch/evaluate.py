"""The same as `rlhh evaluate`."""

import sys

from rlhh_jax.cli.evaluate import main

if __name__ == "__main__":
    sys.exit(main())
