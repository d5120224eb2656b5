"""What a solve builds before its first solution, and how it stops meanwhile."""

import os
import signal
import tracemalloc

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.pricing.routing import graph
from rlhh_jax.problems.vrptw.roads import Roads
from rlhh_jax.runtime import set_up

SIZE = 1200


def many_types(num_types, size=SIZE):
    rng = np.random.default_rng(0)
    vehicles = [rlhh.VehicleType(capacity=50 + number, fixed_cost=number) for number in range(num_types)]
    demand = np.r_[0, rng.integers(1, 20, size)]
    return rlhh.VRPTW(coordinates=rng.uniform(0, 100, (size + 1, 2)), demand=demand, vehicles=vehicles)


def test_a_first_solution_needs_no_arcs_and_the_types_share_their_matrices(monkeypatch):
    rlhh.solve(many_types(2, 300), work_limit=1e5)
    monkeypatch.setattr(graph, "find_arcs", None)
    tracemalloc.start()
    result, (_, peak) = rlhh.solve(many_types(30), work_limit=1e5), tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.status == "feasible" and peak < 6 * 8 * SIZE**2


@pytest.mark.parametrize("by_ctrl_c", [False, True])
def test_the_limit_and_ctrl_c_end_a_solve_between_two_blocks_of_a_matrix(by_ctrl_c, monkeypatch):
    problem, blocks, by_rows = many_types(2), [], Roads._by_rows

    def counted(roads, rows_of):
        def block(rows):
            blocks.append(rows)
            if by_ctrl_c:
                os.kill(os.getpid(), signal.SIGINT)
            return rows_of(rows)

        return by_rows(roads, block)

    with monkeypatch.context() as patch:
        patch.setattr(Roads, "_by_rows", counted)
        result = rlhh.solve(problem, time_limit=60 if by_ctrl_c else 1e-9)
    assert (result.status, result.interrupted, len(blocks)) == ("unknown", by_ctrl_c, 1)
    assert rlhh.solve(problem, work_limit=1e5).status == "feasible"


@pytest.mark.parametrize(
    ("preset", "limit", "cause"),
    [("full", 1e7, "a link for each pair"), ("paper", 5e8, "the preset paper prices")],
)
def test_what_cannot_fit_in_memory_is_refused_with_the_reason(preset, limit, cause, monkeypatch):
    monkeypatch.setattr(set_up, "memory_limit", lambda: limit)
    with pytest.raises(rlhh.InputError, match=f"GB of memory are needed.*{cause}"):
        rlhh.solve(many_types(30), preset=preset, policy="cascade")


def test_a_containers_limit_on_memory_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(set_up, "_CONTAINER_LIMIT", file := tmp_path / "memory.max")
    file.write_text("max\n")
    assert set_up.memory_limit() > 10**8
    file.write_text("12345\n")
    assert set_up.memory_limit() == 12345
