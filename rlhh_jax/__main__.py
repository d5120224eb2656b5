"""`python -m rlhh_jax` is the `rlhh` command."""

from rlhh_jax.cli.main import run_program

if __name__ == "__main__":
    run_program()
