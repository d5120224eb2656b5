"""Imports point one way, and the public surface changes only on purpose."""

import ast
import inspect
import subprocess
import sys
from pathlib import Path

import rlhh_jax
import rlhh_jax.agent

PACKAGE = Path(rlhh_jax.__file__).parent
LAYERS = [
    "__main__",
    "cli",
    "__init__",
    "api",
    "training",
    "evaluation",
    "env",
    "colgen",
    "problems",
    "pricing",
    "formats",
]
LAYERS += ["agent", "extras", "signals", "errors"]
SURFACE = Path(__file__).parent / "fixtures" / "public_surface.txt"


def imports(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            yield from ((prefix + alias.name).split(".") for alias in node.names)


def test_imports_point_down():
    for file in PACKAGE.rglob("*.py"):
        layer = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for top, *rest in imports(file):
            if top == "rlhh_jax":
                assert LAYERS.index(rest[0]) >= LAYERS.index(layer), f"{file} imports {rest[0]}"
                assert layer != "agent" or rest[0] == "agent", f"{file} imports {rest[0]}"
            assert top != "absl" or layer == "cli", f"{file} knows flags"
            assert (
                top not in ("jax", "flax", "optax", "chex") or layer == "agent" or file.name == "learner.py"
            )
            assert top not in ("pyvrp", "cspy", "routepricer", "benchmarks")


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
