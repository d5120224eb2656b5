"""The same as `rlhh train`."""

from rlhh_jax.cli.main import run_program

if __name__ == "__main__":
    run_program("train")
