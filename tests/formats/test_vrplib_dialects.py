"""PyVRP's fleets, LKH's scales, and the public files that use them."""

import math
import re

import pytest

import rlhh_jax as rlhh
from benchmarks.fleets import read_fleet_file, stored_solution
from tests.formats.tiny_routes import SOLOMON

NODES = """DIMENSION: 4
NODE_COORD_SECTION
1 0 0
2 10 0
3 1 3
4 9 0
DEMAND_SECTION
1 0
2 0
3 2
4 5
DEPOT_SECTION
1
2
"""
FLEET = f"""TYPE: HFVRP
VEHICLES: 3
VEHICLES_MAX_DURATION: 50
{NODES}CAPACITY_SECTION
1 5
2 7
3 5
VEHICLES_DEPOT_SECTION
1 2
2 1
3 2
VEHICLES_FIXED_COST_SECTION
1 4
2 0
3 4
VEHICLES_UNIT_DISTANCE_COST_SECTION
1 1
2 3
3 1
VEHICLES_ALLOWED_CLIENTS_SECTION
1 4
2 3 4
3 4
PRIZE_SECTION
1 0
2 0
3 8
4 0
EOF
"""


def test_each_section_of_the_fleet_is_honoured(read):
    problem = read(FLEET)
    assert [kind.count for kind in problem.rules.fleet.kinds] == [2, 1] and problem.max_duration == 50
    assert (problem.check([(1,)], [3]), problem.check([(1,)], [2])) == (4 + 2 + 8, 3 * 18 + 8)
    for routes, vehicles, fault in (
        ([(0, 1)], [1], "does not allow"),
        ([(0,)], [2], "id 4 is served 0 times"),
    ):
        with pytest.raises(rlhh.InvalidSolutionError, match=fault):
            problem.check(routes, vehicles)


def test_a_limit_on_distance_holds_for_every_vehicle(read):
    problem = read(FLEET.replace("VEHICLES: 3", "VEHICLES: 3\nVEHICLES_MAX_DISTANCE: 17"))
    assert {each.max_distance for each in problem.vehicles} == {17}
    with pytest.raises(rlhh.InvalidSolutionError, match="is 18 long"):
        problem.check([(1,)], [2])


@pytest.mark.parametrize(
    ("old", "new", "causes"),
    [
        (
            "EOF",
            "VEHICLES_MAX_HEIGHT: 9\nRELEASE_TIME_SECTION\n1 0",
            ["VEHICLES_MAX_HEIGHT", "RELEASE_TIME_SECTION"],
        ),
        ("EOF", "VEHICLES_RELOAD_DEPOT_SECTION\n1 1", ["reloading", "VEHICLES_RELOAD_DEPOT_SECTION"]),
        ("VEHICLES: 3", "VEHICLES: 4", ["CAPACITY_SECTION must have a row for each of the vehicles 1 to 4"]),
        ("VEHICLES: 3", "CAPACITY: 4", ["are both given"]),
        ("2 7", "2 7 7", ["a vehicle and one value"]),
        ("2 3 4", "2 3 9", ["no such node"]),
        ("2 1\n3 2", "2 3\n3 2", ["vehicle 2 has the depot 3"]),
        ("HFVRP", "DCVRP", ["there is no DISTANCE"]),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(refusal, old, new, causes):
    message = refusal(FLEET.replace(old, new))
    assert all(cause in message for cause in causes)


@pytest.mark.parametrize(
    ("settings", "distance"),
    [
        ("EDGE_WEIGHT_TYPE: FLOOR_2D\nSCALE: 10", 3.1),
        ("EDGE_WEIGHT_TYPE: FLOOR_2D", 3),
        ("EDGE_WEIGHT_TYPE: CEIL_2D\nSCALE: 100", 3.17),
        ("SCALE: 10", 3.2),
        ("EDGE_WEIGHT_TYPE: EXACT_2D\nSCALE: 10", math.sqrt(10)),
    ],
)
def test_a_scale_says_how_distances_are_rounded(read, settings, distance):
    assert read(f"CAPACITY: 9\n{settings}\n{NODES}").distance[0, 2] == pytest.approx(distance)


def test_distance_limits_travel_and_service_but_not_waiting(read, refusal):
    limited = f"CAPACITY: 9\nDISTANCE: 12\nSERVICE_TIME: 5\n{NODES}VEHICLES_DEPOT_SECTION\n1 1\n2 2\n"
    assert len(rlhh.solve(read(limited)).routes) == 2
    assert "max_duration is 12" in refusal(limited.replace(": 5", ": 6"))
    assert "leaves out waiting" in refusal(limited + "TIME_WINDOW_SECTION\n1 0 99\n2 0 99\n3 50 99\n4 0 99")


def test_a_block_after_a_solomon_table_is_passed_over_unless_it_may_be_a_rule(read, refusal, caplog):
    assert (
        read(SOLOMON + "\nBID NUMBER\n1\n0 1 2 3 4 5 6").size == 2
        and "'BID NUMBER', from line 14" in caplog.text
    )
    assert "goes on here" in refusal(SOLOMON + "Late orders\n3 1 3 2 5 60 2")
    assert "cannot be modelled" in refusal(SOLOMON + "PICKUP PAIRS\n1 2")


# What the stated cost of a solution is, in those of its instance.
SCALES = {"HFVRP": 0.01, "MDVRPTW": 1000, "SDVRPTW": 1000, "PCVRPTW": 10}


@pytest.mark.parametrize("number", range(10))
def test_the_stored_solutions_have_their_published_costs(data_dir, number):
    file = sorted(data_dir.glob("fleets/*.vrp"))[number]
    problem = rlhh.read_instance(file) if file.name.startswith("HF") else read_fleet_file(file)
    routes = rlhh.read_solution(stored_solution(file), problem)
    cost = problem.check([tuple(map(problem.ids.index, route)) for route in routes], routes.vehicles)
    published = float(re.search(r"Cost: (\S+)", stored_solution(file).read_text())[1])
    assert round(SCALES[file.name.split("-")[0]] * cost, 2) == published


@pytest.mark.parametrize(("name", "optimum"), [("C101.25.3.vrptw", 191.3), ("CMT6.vrp", 555.43)])
def test_the_dialects_reach_their_known_optima(data_dir, name, optimum):
    result = rlhh.solve(rlhh.read_instance(data_dir / "dialects" / name), work_limit=2e6)
    assert round(result.cost, 2) == optimum >= result.lower_bound - 0.005


def test_a_fleet_that_is_too_small_is_told_what_it_needs(data_dir):
    result = rlhh.solve(rlhh.read_instance(data_dir / "dialects/r101_with_bids.txt"), work_limit=1e7)
    assert (result.status, result.reason) == (
        "infeasible",
        "the fleet is too small: at least 19 vehicles are needed, and it has 10",
    )


@pytest.mark.parametrize(
    "fleet", ["CAPACITY: 9\n", "CAPACITY: 9\nVEHICLES: 2\n", "CAPACITY_SECTION\n1 9\n2 8\n"]
)
def test_without_their_depots_all_vehicles_are_at_the_first(read, fleet):
    problem = read(fleet + NODES)
    assert [problem.itinerary((item,)).depot for item in (0, 1)] == [1, 1]
    assert "all vehicles at depot 1" in problem.read_as[0]


def test_a_depot_has_no_service_time(read):
    assert read(f"CAPACITY: 9\n{NODES}SERVICE_TIME_SECTION\n1 7\n2 7\n3 1\n4 2").service.tolist() == [
        0,
        0,
        1,
        2,
    ]
