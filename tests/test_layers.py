"""What each kind of program has to import. import-linter holds the layers themselves."""

import subprocess
import sys


def loaded_after(code):
    watched = ("jax", "numba", "highspy", "scipy.linalg")
    script = f"import sys\n{code}\nprint(*(name for name in {watched} if name in sys.modules))"
    return subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()


def test_the_agent_and_the_solver_load_apart():
    assert loaded_after("from rlhh_jax.agent import load_agent; load_agent('bdsp-full')") == ["jax"]
    assert "jax" not in loaded_after("import rlhh_jax as r; r.solve(r.generate_bdsp(9), policy='rlhh')")


def test_a_warm_solve_does_not_set_up_numbas_compiler():
    """That set-up, which imports SciPy's linear algebra, would double the time of a small command."""
    solves = (
        "import rlhh_jax as r\nfor p in r.generate_bdsp(30), r.generate_vrptw(30): r.solve(p, work_limit=5e5)"
    )
    loaded_after(solves)
    assert loaded_after(solves) == ["numba", "highspy"]
