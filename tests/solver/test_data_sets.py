"""The duals and the root's iterations that researchers take from a solve, and where their reductions run."""

import itertools
import time
from dataclasses import replace

import numpy as np
import pytest

import rlhh_jax as rlhh

PROBLEMS = {
    "routes": rlhh.generate_vrptw(30, family="RC1", seed=2),
    "duties": rlhh.generate_bdsp(40, durations="normal", seed=3),
}
PRESETS = [rlhh.PAPER, rlhh.TIMED, rlhh.FAST, rlhh.FULL]


def with_reduction(preset, reduction, **changes):
    action = rlhh.Action("mine", (rlhh.Attempt(reduction, 0.0, rlhh.Search(width=4, max_columns=20)),))
    return replace(preset, actions=(*preset.actions, action), **changes)


def recording(calls):
    def reduction(prices, _):
        calls.append(prices)
        return (prices.reduced_cost < 0) | ~prices.network.inner

    return reduction


@pytest.mark.parametrize("preset", ["paper", "fast"])
def test_the_duals_are_feasible_for_every_path_and_tight_for_the_lp(preset):
    problem = rlhh.generate_bdsp(11, seed=5)
    result = rlhh.solve(problem, preset=preset, improve=False)
    reduced = []
    for path in itertools.chain(*(itertools.combinations(range(11), length) for length in range(1, 12))):
        try:
            reduced.append(problem.path_cost(path) - result.duals[list(path)].sum() - result.path_duals[0])
        except rlhh.InvalidSolutionError:
            continue
    assert result.converged and min(reduced) == pytest.approx(0, abs=1e-3)
    if preset == "paper":
        assert result.duals.sum() == pytest.approx(result.lp_value)
    assert rlhh.solve(problem, work_limit=1).duals is None


@pytest.mark.parametrize("preset", ["paper", "fast"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_each_root_iteration_is_logged_with_the_duals_that_priced_its_columns(name, preset, tmp_path):
    problem, log = PROBLEMS[name], []
    result = rlhh.solve(problem, preset=preset, improve=False, work_limit=1e7, on_iteration=log.append)
    assert result.work == rlhh.solve(problem, preset=preset, improve=False, work_limit=1e7).work
    assert [(each.number, each.action) for each in log] == [
        (s.iteration, s.action) for s in result.history if s.action
    ]
    assert not log[-1].columns and log[-1].searched.all() and not log[0].searched.all()
    for each in log:
        prices = np.r_[each.duals, 0, 0][each.heads]
        np.testing.assert_allclose(
            (each.costs - prices - each.reduced_costs)[each.tails < problem.size][
                each.heads[each.tails < problem.size] < problem.size
            ],
            0,
            atol=1e-6,
        )
        steps = {
            step
            for path in each.columns
            for step in itertools.pairwise((problem.size, *path, problem.size + 1))
        }
        assert set(zip(each.tails[each.used], each.heads[each.used], strict=True)) == steps
        for path, cost in zip(each.columns, each.column_costs, strict=True):
            assert cost == pytest.approx(problem.path_cost(path))
            assert cost - each.duals[list(path)].sum() - each.path_duals[0] < 0
    log[0].save(tmp_path / "first.npz")
    with np.load(tmp_path / "first.npz", allow_pickle=False) as saved:
        assert saved["action"] == log[0].action and np.array_equal(saved["column_items"], log[0].column_items)


def test_a_log_takes_the_preset_fast_and_is_refused_under_full():
    assert rlhh.solve(PROBLEMS["duties"], on_iteration=id, work_limit=1e4).preset == "fast"
    with pytest.raises(rlhh.InputError, match="Take the preset fast"):
        rlhh.solve(PROBLEMS["duties"], preset="full", on_iteration=id)


def test_a_reduction_is_told_of_a_dive_and_of_its_items():
    problem, calls, operators = PROBLEMS["routes"], [], set()

    def policy(observation):
        operators.add(observation.operator)
        return observation.action_names.index("mine")

    rlhh.solve(problem, preset=with_reduction(rlhh.FAST, recording(calls)), policy=policy, improve=False)
    assert {prices.operator for prices in calls} >= {"root", "dive"} <= operators
    whole = calls[0].network
    costs = dict(zip(zip(whole.tails, whole.heads, strict=True), whole.cost, strict=True))
    for prices in calls:
        network, inner = prices.network, prices.network.inner
        assert (len(prices.items) < problem.size) == (prices.operator == "dive")
        arcs = zip(prices.items[network.tails[inner]], prices.items[network.heads[inner]], strict=True)
        assert [costs[arc] for arc in arcs] == network.cost[inner].tolist()


@pytest.mark.parametrize("preset", PRESETS, ids=lambda preset: preset.name)
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_reduction_is_used_on_the_real_arcs_or_refused(name, preset):
    problem, calls = PROBLEMS[name], []
    idle = with_reduction(preset, recording(calls))
    with pytest.raises(rlhh.InputError, match="mine would never run"):
        rlhh.solve(problem, preset=idle)
    for options in ({"preset": idle, "policy": "mine"}, {"preset": replace(idle, cascade=("mine", "exact"))}):
        calls.clear()
        rlhh.solve(problem, work_limit=2e5, **options)
        assert calls[0].network.num_arcs == problem.network.num_arcs


@pytest.mark.parametrize(
    "policy", ["cascade", "bandit", rlhh.SizedPolicy(lambda seen: seen.action_names.index("anneal_long"))]
)
def test_under_full_a_reduction_runs_where_the_root_would_be_left_out(policy):
    calls, settings = [], rlhh.FULL.settings
    settings = replace(settings, schedule=replace(settings.schedule, max_root_size=5, small_size=5))
    idle = with_reduction(rlhh.FULL, recording(calls), settings=settings)
    with pytest.raises(rlhh.InputError, match="mine would never run"):
        rlhh.solve(PROBLEMS["routes"], preset=idle, policy=policy)
    rlhh.solve(
        PROBLEMS["routes"], preset=replace(idle, cascade=("mine", "exact")), policy=policy, work_limit=5e5
    )
    assert calls


def test_evaluate_reports_the_time_in_a_users_code(monkeypatch, tmp_path):
    """The clock stands still, but for a second in each call of the user's."""
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])

    def slow(function):
        return lambda *arguments: (now.__setitem__(0, now[0] + 1), function(*arguments))[1]

    preset = with_reduction(rlhh.PAPER, slow(lambda prices, _: np.ones(prices.network.num_arcs, bool)))
    policies = {"reduction": "mine", "policy": slow(lambda _: 0), "ours": "be1"}
    comparison = rlhh.evaluate([rlhh.generate_bdsp(10)], preset=preset, policies=policies, time_limit=1e6)
    monkeypatch.undo()
    (run,) = comparison.runs
    assert [each.user_seconds for each in run.values()] == [
        sum(step.action == "mine" for step in run["reduction"].history),
        run["policy"].iterations,
        0,
    ]
    comparison.save(tmp_path / "results.csv")
    assert (
        (tmp_path / "results.csv").read_text().splitlines()[1].endswith(f",{run['reduction'].user_seconds}")
    )
