"""What a release wrote opens whole. Each folder in tests/fixtures that is named for a commit was written by it."""

import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.checkpoints.archive import current_validations

FIXTURES = Path(__file__).parent.parent / "fixtures"
ROUTES = rlhh.read_instance(rlhh.sample_path("routes_25.txt"), num_customers=12)
TRIPS = rlhh.read_instance(rlhh.sample_path("trips_40.csv"))
DAY = rlhh.read_instance(rlhh.sample_path("deliveries.xlsx"))
RUNS = {
    "5509c5d/routes_fast": [
        ROUTES,
        *(rlhh.read_instance(rlhh.sample_path(name)) for name in ("customers.csv", "matrix.vrp")),
    ],
    "5509c5d/trips_paper": [TRIPS],
    "5509c5d/bdsp_fast": "bdsp",
    "bbbec8d/vrptw_full": "vrptw",
    "bbbec8d/bdsp_full": "bdsp",
    "bbbec8d/trips_timed": [TRIPS],
}
SOLUTIONS = {
    **dict.fromkeys(["5509c5d/routes.json", "5509c5d/routes.sol", "bbbec8d/routes.json"], ROUTES),
    **dict.fromkeys(["5509c5d/trips.json", "bbbec8d/trips.json"], TRIPS),
    "bbbec8d/deliveries.json": DAY,
}


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole_solves_and_resumes(name, tmp_path):
    workdir = shutil.copytree(FIXTURES / name, tmp_path / name)
    latest = rlhh.load_checkpoint(workdir / "latest.npz", with_state=True)
    opened = latest.weights.to_arrays() | {f"state/{key}": array for key, array in latest.state.items()}
    with np.load(workdir / "latest.npz") as stored:
        assert set(opened) == set(stored) - {"header"}
        assert all(opened[key].tobytes() == stored[key].tobytes() for key in opened)
    assert rlhh.solve(ROUTES if latest.problem == "vrptw" else TRIPS, checkpoint=workdir).converged

    config = json.loads((workdir / "config.json").read_text())
    settings = rlhh.TrainSettings(
        **{each.name: config[each.name] for each in dataclasses.fields(rlhh.TrainSettings)}
    )
    best = rlhh.train(RUNS[name], num_episodes=3, workdir=workdir, preset=config["preset"], settings=settings)
    assert best.metadata["episodes_run"] == 3
    # The release's scores do not compare with today's, so its best agent has been scored again.
    scored = [(row["policy"], row["episode"]) for row in current_validations(best)]
    assert ("cascade", 3) in scored and scored[-2:] == [("rlhh", latest.state["best"][0]), ("rlhh", 3)]
    before, after = ((folder / "validation.csv").read_text() for folder in (FIXTURES / name, workdir))
    assert after.startswith(before) and len(after) > len(before)
    # The release kept no costs, so its episodes have an empty cell in that new column.
    (header, *before), after = (
        (folder / "metrics.csv").read_text().split() for folder in (FIXTURES / name, workdir)
    )
    assert after[:-1] == [f"{header},cost", *(f"{row}," for row in before)]
    assert float(after[-1].rpartition(",")[2]) > 0


@pytest.mark.parametrize("name", SOLUTIONS)
def test_a_solution_starts_a_solve_and_its_keys_are_still_written(name):
    problem = SOLUTIONS[name]
    stored = json.loads((FIXTURES / name).with_suffix(".json").read_text())
    routes = rlhh.read_solution(FIXTURES / name, problem)
    result = rlhh.solve(problem, initial_solution=routes, work_limit=1e5)
    assert routes == stored["routes"] and result.history[0].cost == pytest.approx(stored["cost"])
    assert set(stored) - {"format_version"} <= set(result.to_dict())
