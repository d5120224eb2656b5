"""Time limits, on a clock that ticks with the counted work, so that nothing here is timed."""

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.solver import solving
from tests.solver.clocks import SlowMachine

# No step that cannot be cut short takes this long on that clock.
LONGEST_STEP = 0.1
PROBLEMS = {
    "open windows": rlhh.VRPTW(
        coordinates=np.random.default_rng(0).uniform(0, 100, (91, 2)), demand=[0] + [1] * 90, capacity=60
    ),
    "routes": rlhh.generate_vrptw(120, family="RC1", seed=1),
    "duties": rlhh.generate_bdsp(200, durations="normal", seed=3),
}


@pytest.mark.parametrize("limit", [1e-9, 0.05, 0.7])
@pytest.mark.parametrize(
    ("preset", "policy"),
    [("full", "cascade"), ("full", "random"), ("full", "bandit"), ("full", "rlhh"), ("paper", "be2")],
)
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_solve_uses_its_time_and_ends_with_it(name, preset, policy, limit, monkeypatch):
    monkeypatch.setattr(solving, "Budget", SlowMachine)
    result = rlhh.solve(PROBLEMS[name], preset=preset, policy=policy, time_limit=limit)
    assert result.status == "feasible" and result.cost == pytest.approx(PROBLEMS[name].check(result.paths))
    assert (0.75 if preset == "paper" else 1) * limit <= result.seconds.total <= limit + LONGEST_STEP
