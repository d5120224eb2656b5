import csv
import json
import math
import os
from pathlib import Path

import numpy as np
import pytest

from rlhh_jax.errors import InputError
from rlhh_jax.formats.samples import sample_path
from rlhh_jax.problems.base import Problem
from rlhh_jax.problems.bdsp import BDSP
from rlhh_jax.problems.files import check_output, read_instance, read_solution, write_solution
from rlhh_jax.problems.vrptw import VRPTW

ROUTING = VRPTW(
    coordinates=[(0, 0), (3, 4), (3, 0), (0, 1)],
    demand=[0, 1, 2, 3],
    ready=[0, 10, 0, 0],
    service=[0, 1.5, 0, 0],
    capacity=5,
    ids=["=1+1", 7, "Zoë"],
)
ROUTES = {"problem": "vrptw", "status": "feasible", "cost": 14.0, "routes": [["=1+1", 7], ["Zoë"]]}
TRIPS = BDSP(start=[1300, 1365, 1450.5], end=[1360, 1420, 1500])


class Packing(Problem):
    kind, name, ids = "packing", "boxes", ("a", "b")
    build_network = path_cost = None


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [",".join(row) for row in csv.reader(file)]


@pytest.mark.parametrize("name", ["out.json", "new/OUT.SOL"])
def test_solutions_read_back(tmp_path, name):
    write_solution(tmp_path / name, ROUTING, ROUTES)
    assert read_solution(tmp_path / name, ROUTING) == ROUTES["routes"]


def test_json_is_strict_and_versioned(tmp_path):
    write_solution(tmp_path / "out.json", ROUTING, ROUTES | {"lp_value": math.inf, "work": np.int64(3)})
    record = json.loads((tmp_path / "out.json").read_bytes())
    assert record == ROUTES | {"format_version": 1, "lp_value": None, "work": 3}


def test_sol_numbers_the_customers_from_one(tmp_path):
    write_solution(tmp_path / "out.sol", ROUTING, ROUTES)
    assert (tmp_path / "out.sol").read_text() == "Route #1: 1 2\nRoute #2: 3\nCost 14\n"


def test_csv_gives_arrival_times_and_keeps_text_as_text(tmp_path):
    write_solution(tmp_path / "out.csv", ROUTING, ROUTES)
    assert rows(tmp_path / "out.csv") == [
        "route,position,id,arrival,start,departure,load,vehicle,leave,back",
        "1,1,'=1+1,10,10,11.5,1,1,5,18.5",
        "1,2,7,15.5,15.5,15.5,3,1,5,18.5",
        "2,1,Zoë,1,1,1,3,1,0,2",
    ]


def test_csv_gives_a_duty_from_sign_on_to_sign_off(tmp_path):
    write_solution(tmp_path / "out.csv", TRIPS, {"routes": [[1, 2, 3]]})
    assert rows(tmp_path / "out.csv") == [
        "duty,activity,trip_id,start_time,end_time,start_minute,end_minute",
        "1,sign_on,,21:30,21:40,1290,1300",
        "1,trip,1,21:40,22:40,1300,1360",
        "1,wait,,22:40,22:45,1360,1365",
        "1,trip,2,22:45,23:40,1365,1420",
        "1,break,,23:40,24:10:30,1420,1450.5",
        "1,trip,3,24:10:30,25:00,1450.5,1500",
        "1,sign_off,,25:00,25:15,1500,1515",
    ]


def test_a_users_own_problem(tmp_path):
    record = {"problem": "packing", "routes": [["b", "a"]]}
    write_solution(tmp_path / "out.csv", Packing(), record)
    write_solution(tmp_path / "out.json", Packing(), record)
    assert rows(tmp_path / "out.csv") == ["path,position,id", "1,1,b", "1,2,a"]
    assert read_solution(tmp_path / "out.json", Packing()) == [["b", "a"]]


def test_only_json_records_that_there_is_no_solution(tmp_path):
    record = ROUTES | {"status": "infeasible", "cost": None, "routes": []}
    write_solution(tmp_path / "out.json", ROUTING, record)
    with pytest.raises(InputError, match="no solution; its status is infeasible"):
        read_solution(tmp_path / "out.json", ROUTING)
    with pytest.raises(InputError, match="there is no solution"):
        write_solution(tmp_path / "out.sol", ROUTING, record)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("out.sol", "ends in .json or .csv"),
        ("folder.csv", "it is a folder"),
        ("file/out.json", "not a folder"),
    ],
)
def test_a_bad_output_is_found_before_the_solve(tmp_path, name, cause):
    (tmp_path / "folder.csv").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name, TRIPS)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(write, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    path = write("old", "out.json")
    check_output(path, ROUTING)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_solution(path, ROUTING, ROUTES)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.parametrize(
    ("content", "problem", "cause"),
    [
        ('{"format_version": 2}', ROUTING, "format version 2.*upgrade"),
        (json.dumps(ROUTES), TRIPS, "of a vrptw problem, but the instance is bdsp"),
        ("Route #1: 1 2 3", TRIPS, "of a vrptw problem, but the instance is bdsp"),
        (json.dumps(ROUTES)[:-9], ROUTING, "line 1: it is cut off"),
        ('{"routes": [[7, 8]]}', ROUTING, "has no id 8"),
        ('{"routes": [7]}', ROUTING, "a list of lists"),
        ("Route #1: 1\nRoute #2: 0 2", ROUTING, "line 2: .* no customer number 0"),
        ("Route #1: 1 x", ROUTING, "line 1: expected a route"),
        ("start,end", ROUTING, "not a solution"),
    ],
)
def test_faults_are_named(write, content, problem, cause):
    with pytest.raises(InputError, match=cause):
        read_solution(write(content), problem)


def test_version_1_always_opens():
    path = Path(__file__).parent.parent / "fixtures" / "solution_v1.json"
    problem = read_instance(sample_path("trips_40.csv"))
    duties = [tuple(map(problem.ids.index, duty)) for duty in read_solution(path, problem)]
    assert problem.check(duties) == json.loads(path.read_text())["cost"]
