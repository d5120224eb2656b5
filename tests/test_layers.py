"""Imports point one way, and the public surface changes only on purpose."""

import inspect
import subprocess
import sys
from pathlib import Path

import rlhh_jax
import rlhh_jax.agent

SURFACE = Path(__file__).parent / "fixtures" / "public_surface.txt"


def loaded_after(code):
    script = (
        f"import sys\n{code}\nprint(*(name for name in ('jax', 'numba', 'highspy') if name in sys.modules))"
    )
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()


def test_the_agent_and_the_solver_load_apart():
    assert loaded_after("import rlhh_jax.agent") == ["jax"]
    assert loaded_after("import rlhh_jax as r; r.solve(r.generate_bdsp(9), policy='rlhh')") == [
        "numba",
        "highspy",
    ]


def public_surface():
    """A line for each public name, with the names of its arguments."""
    for module in (rlhh_jax, rlhh_jax.agent):
        for name in module.__all__:
            value = getattr(module, name)
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            arguments = inspect.signature(value).parameters if callable(value) and not is_error else ()
            added_by_flax = ("parent", "name") if name == "QNetwork" else ()
            yield " ".join(
                [f"{module.__name__}.{name}", *(each for each in arguments if each not in added_by_flax)]
            )


def test_the_public_surface_is_the_released_one():
    """Only ever add to the fixture: programs rely on every line of it."""
    assert list(public_surface()) == SURFACE.read_text().splitlines()
