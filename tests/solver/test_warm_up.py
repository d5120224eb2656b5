"""The processes that compile beside a first solve."""

import subprocess

import numba
import pytest

from rlhh_jax.solver import warm_up
from rlhh_jax.solver.loop import Loop
from tests.search.runs import DUTIES, ROUTES


def test_helpers_start_only_if_something_is_compiled_and_end_with_the_block(monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *args, **kwargs: started.append(popen(*args, **kwargs)) or started[-1]
    )
    with warm_up.compiling_beside(ROUTES, 2):
        assert not started
    with warm_up.compiling_beside(DUTIES, 2):
        assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3
    assert [each.args[-2:] for each in started] == [["duties", "0"], ["duties", "1"]]
    assert all(each.returncode is not None for each in started)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("routes", {"price", "span", "root"}),
        ("duties", {"proximal_root", "root"}),
        ("austrian", {"proximal_root", "root"}),
    ],
)
def test_a_helper_reaches_the_operators_that_take_longest_to_compile(kind, expected, monkeypatch):
    """It is silent, so only this would show that it fails."""
    names, run_slice = set(), Loop.run_slice
    monkeypatch.setattr(
        Loop, "run_slice", lambda self, name, work: names.add(name) or run_slice(self, name, work)
    )
    warm_up._compile(kind, 1)
    assert names >= expected
