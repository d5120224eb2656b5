"""One solve on several threads."""

import os
import signal
import threading
from dataclasses import replace

import pytest

import rlhh_jax as rlhh
from rlhh_jax.search.primal import annealing
from rlhh_jax.solver import solving
from rlhh_jax.solver.solving import MAX_DEFAULT_WORKERS

PROBLEMS = [
    rlhh.generate_vrptw(100, family="RC2", seed=2),
    rlhh.generate_deliveries(120, seed=1),
    rlhh.generate_bdsp(300, num_places=4, seed=1),
]


def lanes_alive():
    return [thread for thread in threading.enumerate() if thread.name.startswith("rlhh")]


def outcome(result):
    return result.paths, result.lower_bound, [replace(step, seconds=0) for step in result.history]


@pytest.mark.parametrize("problem", PROBLEMS, ids=repr)
def test_a_work_limit_repeats_exactly_with_four_workers(problem):
    first, second = (rlhh.solve(problem, work_limit=3e6, num_workers=4) for _ in range(2))
    assert outcome(first) == outcome(second) and not lanes_alive()
    assert problem.check(first.paths, first.vehicles) == pytest.approx(first.cost)


def test_sixteen_workers_share_one_cooling_and_repeat(monkeypatch):
    monkeypatch.setattr(annealing, "_MIN_SHARED_SIZE", 100)
    problem = rlhh.generate_vrptw(600, seed=1)
    first, second = (rlhh.solve(problem, work_limit=4e6, num_workers=16) for _ in range(2))
    assert outcome(first) == outcome(second)
    assert first.cost < 0.9 * next(step.cost for step in first.history if step.cost)


def test_callbacks_and_policies_run_in_the_calling_thread_and_hear_of_the_other_lanes():
    threads, operators, has_polished = set(), set(), False

    def note(step):
        threads.add(threading.current_thread())
        operators.add(getattr(step, "operator", None) if not has_polished else None)

    def only_the_root(state):
        nonlocal has_polished
        has_polished = state["polish"].work > 0
        note(state)
        return state.action_names.index("root")

    rlhh.solve(
        PROBLEMS[0],
        preset="full",
        policy=only_the_root,
        work_limit=2e6,
        num_workers=4,
        callback=note,
        on_solution=note,
    )
    assert threads == {threading.current_thread()} and "polish" in operators


@pytest.mark.parametrize("problem", PROBLEMS[1:], ids=repr)
def test_ctrl_c_stops_all_lanes(problem):
    pressed = []

    def press_once_all_run(step):
        if len(lanes_alive()) == 3 and step.cost is not None and not pressed:
            pressed.append(True)
            os.kill(os.getpid(), signal.SIGINT)

    result = rlhh.solve(problem, time_limit=float("inf"), num_workers=4, callback=press_once_all_run)
    assert result.interrupted and result.status == "feasible" and not lanes_alive()


def test_an_error_in_a_callback_or_in_another_lane_ends_them_all(monkeypatch):
    def fail_beside_lanes(*_):
        if lanes_alive():
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        rlhh.solve(PROBLEMS[1], time_limit=float("inf"), num_workers=4, callback=fail_beside_lanes)
    assert not lanes_alive()
    monkeypatch.setattr("rlhh_jax.solver.run.helping_schedule", fail_beside_lanes)
    with pytest.raises(ZeroDivisionError):
        rlhh.solve(PROBLEMS[1], time_limit=float("inf"), num_workers=4)
    assert not lanes_alive()


@pytest.mark.parametrize(("cores", "expected"), [(1, 1), (3, 3), (64, 8)])
def test_the_default_is_the_usable_cores_up_to_eight(monkeypatch, cores, expected):
    monkeypatch.setattr(solving, "usable_cores", lambda: cores)
    monkeypatch.setattr(solving, "MAX_DEFAULT_WORKERS", MAX_DEFAULT_WORKERS)
    counts = set()

    def note(state):
        counts.add(state.num_lanes)
        return 0

    rlhh.solve(PROBLEMS[0], preset="full", policy=note, work_limit=4e5)
    assert counts == {expected}


@pytest.mark.parametrize("count", [0, -1, 1.5, "2"])
def test_a_wrong_number_of_workers_is_refused(count):
    with pytest.raises(rlhh.InputError, match="num_workers"):
        rlhh.solve(PROBLEMS[0], num_workers=count)
