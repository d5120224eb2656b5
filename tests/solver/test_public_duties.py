"""Real feeds and the Austrian benchmark, against a checker that shares no code with the package."""

import json
import subprocess
import sys

import pytest

import rlhh_jax as rlhh

FEEDS = {
    "caltrain": "2017-07-25",
    "berlin": "2020-12-01",
    "porto_alegre": "2019-02-05",
    "cairns": "2014-06-03",
    "nyc_subway": "2024-12-17",
    "seattle": "2017-11-28",
}


def existing(path):
    if not path.exists():
        pytest.skip(f"{path.name} is not there")
    return path


@pytest.fixture
def checked_cost(data_dir, tmp_path):
    script = existing(data_dir.parent / "check_duties.py")

    def checked_cost(instance, result, *flags):
        result.save(tmp_path / "solution.json")
        command = [sys.executable, "-B", script, instance, tmp_path / "solution.json", *flags]
        answer = subprocess.run(command, capture_output=True, text=True, check=False)
        assert answer.returncode == 0, answer.stderr
        return float(answer.stdout.split()[-1])

    return checked_cost


@pytest.mark.parametrize(("name", "date"), FEEDS.items())
def test_the_duties_of_a_feed_can_be_driven(data_dir, checked_cost, name, date):
    feed = existing(data_dir / "gtfs" / f"{name}.zip")
    result = rlhh.solve(rlhh.read_instance(feed, date=date), work_limit=5e5)
    assert checked_cost(feed, result, f"--date={date}") == pytest.approx(result.cost)


def test_depots_and_the_rules_of_travel_agree_with_the_checker(data_dir, checked_cost):
    feed, date = existing(data_dir / "gtfs" / "berlin.zip"), FEEDS["berlin"]
    trips = rlhh.read_instance(feed, date=date).timetable.trips
    depots = sorted({trip.origin for trip in trips})[::4]
    rules = {"min_paid": 400, "travel_speed": 35, "same_place_metres": 50}
    result = rlhh.solve(
        rlhh.read_instance(feed, date=date, depots=depots, rules=rlhh.DutyRules(**rules)), work_limit=5e5
    )
    flags = [
        f"--date={date}",
        f"--depots={','.join(depots)}",
        *(f"--rule={name}={rules[name]}" for name in rules),
    ]
    assert checked_cost(feed, result, *flags) == pytest.approx(result.cost)


def test_a_small_austrian_instance_is_proved_at_its_published_optimum(data_dir, checked_cost):
    instance = existing(data_dir / "austria" / "realistic_10_1.json")
    result = rlhh.solve(rlhh.read_instance(instance), work_limit=1e7)
    assert (result.status, result.cost, checked_cost(instance, result)) == ("optimal", 14417, 14417)


def test_the_published_austrian_solutions_have_their_published_costs(data_dir):
    solutions = sorted(existing(data_dir / "austria" / "solutions").glob("*.json"))
    assert solutions
    for solution in solutions:
        problem = rlhh.read_instance(data_dir / "austria" / solution.name)
        stored = json.loads(solution.read_text())
        paths = [tuple(leg - 1 for leg in duty) for duty in stored["routes"]]
        assert problem.check(paths) == stored["cost"]
        assert problem.subproblems[0].network.path_costs(paths).sum() == stored["cost"]
