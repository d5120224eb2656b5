"""The same as `rlhh download`."""

from rlhh_jax.cli.main import run_program

if __name__ == "__main__":
    run_program("download")
