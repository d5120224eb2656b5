"""The same as `rlhh evaluate`."""

from rlhh_jax.cli.main import run_program

if __name__ == "__main__":
    run_program("evaluate")
