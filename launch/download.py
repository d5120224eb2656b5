"""The same as `rlhh download`."""

import sys

from rlhh_jax.cli.download import main

if __name__ == "__main__":
    sys.exit(main())
