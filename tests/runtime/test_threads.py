"""Turns, the crew, and computations side by side."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import numpy as np
import pytest

from rlhh_jax.runtime.budget import Budget
from rlhh_jax.runtime.crew import Crew
from rlhh_jax.runtime.resumable import run_to_end
from rlhh_jax.runtime.side_by_side import alone, side_by_side
from rlhh_jax.runtime.turns import Turns


@contextmanager
def lending(crew, num_threads):
    is_over = threading.Event()

    def lend():
        while not is_over.wait(1e-4):
            crew.lend_a_hand()

    with ThreadPoolExecutor() as pool:
        for _ in range(num_threads):
            pool.submit(lend)
        try:
            yield
        finally:
            is_over.set()


def test_sixteen_lanes_take_their_turns_by_their_work_and_not_by_their_speed():
    rng = np.random.default_rng(0)
    turns, moments, taken = Turns(16, None, are_ordered=True), rng.integers(1, 9, (16, 6)).cumsum(axis=1), []

    def run(lane, delay):
        for work in moments[lane]:
            time.sleep(delay)
            with turns.turn(lane, work, 0.0):
                taken.append((work, lane))
        turns.leave(lane)

    with ThreadPoolExecutor(16) as pool:
        list(pool.map(run, range(16), rng.uniform(0, 0.004, 16)))
    assert taken == sorted(taken) and len(taken) == moments.size


def test_a_lane_gets_the_notes_that_are_older_than_the_delay_however_fast_the_others_run():
    rng = np.random.default_rng(1)
    turns, moments = Turns(16, 0, are_ordered=True), rng.integers(1, 9, (16, 12)).cumsum(axis=1)

    def run(lane, pause):
        for work in moments[lane]:
            time.sleep(pause)
            expected = [
                work if other == lane else own[own < work - 7].max(initial=0)
                for other, own in enumerate(moments)
            ]
            got = turns.swap(lane, work, work, (1.0, 1.0), 7.0)
            mistakes.extend([(lane, work)] * (got != expected))
        turns.leave(lane)

    mistakes = []
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(run, range(16), rng.uniform(0, 0.004, 16)))
    assert not mistakes


def test_another_thread_takes_a_job_and_its_error_reaches_the_caller():
    crew, both = Crew(2), threading.Barrier(2, timeout=30)

    def fail():
        both.wait()
        raise ZeroDivisionError

    with lending(crew, 1), pytest.raises(ZeroDivisionError):
        crew.run([both.wait, fail])


def count_steps(step_work, budget):
    count = 0
    while not budget.exhausted:
        budget.share(0.5).spend(step_work)
        count += 1
        time.sleep(1e-4)
        yield
    return count


def test_answers_and_work_do_not_depend_on_who_helps():
    outcomes = set()
    for num_threads in (0, 1, 3):
        budget = Budget(4 * 1e6).split(4)[0]
        starts = [partial(count_steps, work) for work in (7e3, 3e4, 5e4)]
        with lending(budget.crew, num_threads):
            answers = run_to_end(side_by_side(starts, budget))
        assert budget.work == np.dot(answers, (7e3, 3e4, 5e4)) and 1e6 <= budget.work < 1.4e6
        outcomes.add(tuple(answers))
    assert len(outcomes) == 1


def test_nothing_else_runs_while_a_computation_is_alone():
    running, seen = set(), []

    def work(name, budget):
        for _ in range(20):
            running.add(name)
            time.sleep(1e-3)
            running.remove(name)
            budget.spend(4e4)
            yield

    def look(budget):
        for _ in range(5):
            time.sleep(1e-3)
            yield from alone(budget)
            seen.append(set(running))

    budget = Budget().split(3)[0]
    with lending(budget.crew, 2):
        run_to_end(side_by_side([look, partial(work, "one"), partial(work, "other")], budget))
    assert seen == [set()] * 5
