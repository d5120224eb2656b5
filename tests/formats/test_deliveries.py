"""A dispatcher's own tables: customers, vehicles and matrices."""

import json
import math

import numpy as np
import pytest

import rlhh_jax as rlhh

TWO_STOPS = "id,x,y,demand,{}\nD,0,0,0,,,0\nA,10,0,1,0,10,5\nB,10,1,1,0,11,5\n"
LINE = "id,x,y,demand\nD,0,0,0\nA,10,0,4\nB,20,0,4\n"
TOWN = "id,lat,lon,demand,ready,due\nD,0,0,0,06:00,18:00\nA,0,0.1,1,14:00,15:00\n"
NO_POINTS = "id,demand,capacity\nA,1,9\ndepot,0,\nB,1,\n"
KM = 6371 * math.pi / 1800


@pytest.fixture
def solve(read):
    return lambda content, **options: rlhh.solve(read(content, **options), work_limit=1e6)


def test_a_constraint_under_another_name_is_refused_or_named(solve, refusal):
    content = TWO_STOPS.format("time_min,time_max,service")
    assert refusal(content, capacity=9).endswith('"--ignore_columns=time_min,time_max"')
    result = solve(content, capacity=9, columns="ready=time_min,due=time_max")
    assert (len(result.routes), round(result.cost, 1)) == (2, 40.1)
    assert len(solve(content, capacity=9, ignore_columns=["time_min", "time_max"]).routes) == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"columns": "due=when"}, "names 'when', but no table has"),
        ({"ignore_columns": "when"}, "names 'when', but no table has"),
        ({"columns": {"deadlin": "demand"}}, "no column of this table"),
        ({"columns": "due"}, "as in ready=time_min"),
        ({"columns": "due=x", "ignore_columns": "x"}, "one column twice"),
    ],
)
def test_wrong_choices_of_columns_are_named(read, options, cause):
    with pytest.raises(rlhh.InputError, match=cause):
        read(LINE, capacity=9, **options)


def test_choices_of_columns_serve_trips_too(read, refusal):
    content = "trip,ab,an,max_drivers\nT,7:00,8:00,1"
    assert "--ignore_columns=max_drivers" in refusal(content, columns="start_time=ab,end_time=an")
    assert read(content, columns="start_time=ab,end_time=an", ignore_columns="max_drivers").end.tolist() == [
        480
    ]


def test_each_kind_of_load_is_limited_by_itself(solve, write, refusal):
    content = "id,x,y,weight,volume\nD,0,0,,\nA,1,0,10,8\nB,2,0,10,8"
    assert len(solve(content, vehicles=write("weight,volume\n100,10", "vans.csv")).routes) == 2
    assert len(solve(content, capacity={"weight": 100, "volume": 16}).routes) == 1
    assert "--capacity=weight=100,volume=100" in refusal(content, capacity=100)


@pytest.mark.parametrize(
    ("header", "value", "num_routes"),
    [
        ("max_stops", "1", 2),
        ("Max. stops", "2", 1),
        ("max_distance", "", 1),
        ("max_distance", "35", 2),
        ("range (miles)", "24", 1),
        ("max distance (m)", "35000", 2),
    ],
)
def test_a_vehicles_stops_and_distance_are_limited(solve, write, header, value, num_routes):
    content = "id,lat,lon,demand\ndepot,0,0,0\nA,0,0.1,1\nB,0.1,0,1"  # Together they are 38 km.
    vehicles = write(f"capacity,count,{header}\n9,5,{value}", "vans.csv")
    assert len(solve(content, vehicles=vehicles).routes) == num_routes


def test_metres_with_clock_times_name_the_speed(read, refusal):
    content = "x,y,demand,ready,due\n0,0,0,08:00,18:00\n2000,0,1,08:00,09:00"
    assert "--speed" in refusal(content, capacity=1)
    assert read(content, capacity=1, speed=30_000).travel_time[0, 1] == 4


def test_latitude_and_longitude_give_kilometres_and_minutes(read):
    assert read(TOWN, capacity=1).travel_time[0, 1] == pytest.approx(1.5 * KM)
    problem = read(TOWN, capacity=1, speed=30, detour=1.5)
    assert (problem.distance[1, 0], problem.travel_time[1, 0]) == pytest.approx((1.5 * KM, 3 * KM))


@pytest.mark.parametrize(("longest", "num_routes"), [(60, 2), (196.5, 2), (197, 1)])
def test_waiting_counts_toward_a_duration(solve, write, longest, num_routes):
    ones = write(",D,A,B\nD,0,1,1\nA,1,0,1\nB,1,1,0", "ones.csv")
    result = solve(
        "id,demand,ready,due\nD,0,,\nA,1,0,5\nB,1,200,205", capacity=9, distances=ones, max_duration=longest
    )
    assert (result.status, len(result.routes)) == ("optimal", num_routes)


def test_windows_and_shifts_may_pass_midnight(read, write):
    content = "id,x,y,demand,ready,due\nD,0,0,0,{}\nA,1,0,1,23:30,00:30\nB,2,0,1,01:00,02:00\nC,3,0,1,,03:00"
    by_depot = read(content.format("22:00,06:00"), capacity=9)
    by_shift = read(content.format(","), vehicles=write("capacity,start,end\n9,22:00,06:00", "vans.csv"))
    for problem in (by_depot, by_shift):
        assert (problem.ready[1:3].tolist(), problem.due[1:].tolist()) == ([1410, 1500], [1470, 1560, 1620])
        assert len(rlhh.solve(problem, work_limit=1e6).routes) == 1


def test_two_tables_with_dates_share_one_midnight(read, write):
    vans = write("capacity,start,end\n9,2026-03-01 22:00,2026-03-02 06:00", "vans.csv")
    problem = read("x,y,demand,ready,due\n0,0,0,,\n1,0,1,2026-03-02 01:00,2026-03-02 02:00", vehicles=vans)
    assert (problem.vehicles[0].start, problem.vehicles[0].end, problem.ready[1]) == (1320, 1800, 1500)


def test_all_faults_come_in_one_message(refusal):
    content = "id,x,y,demand,due,skill\nD,0,0,0,,\nA,1,0,11,,\nB,2,0,12,,\nC,3,0,13,,a\n"
    content += "E,x,0,1,,\nA,1,0,1,,\nF,9,0,1,2,\nG,1"
    message = refusal(content, capacity=10)
    causes = [
        "'skill'",
        "3: customer A has demand 11",
        "4: customer B",
        "5: customer C",
        "6: x must be",
        "7: id A is",
    ]
    assert all(
        cause in message
        for cause in [*causes, "8: customer F cannot be served", "9: the row has", "8 faults"]
    )


def test_a_customer_that_no_vehicle_can_serve_is_named_with_each_rule(read, write):
    vans = write("id,capacity,end,max_duration\nsmall,3,,\nearly,9,15,\nbrief,9,,15\nfit,9,,", "vans.csv")
    content = "id,x,y,demand,allowed_vehicles\nD,0,0,0,\nA,10,0,4,small early brief\nB,10,0,4,\n"
    with pytest.raises(
        rlhh.InputError, match=r"line 3: customer A .*small.*capacity 3.*early.*shift ends at 15.*brief.*20"
    ):
        read(content, vehicles=vans)


def test_depots_vehicles_and_penalties_are_honoured(solve, write):
    content = (
        "id,type,x,y,demand,allowed_vehicles,penalty\nA,,1,0,1,,\nNorth,depot,0,0,,,\nSouth,Depot,100,0,,,\n"
        "B,,99,0,1,,\nC,,98,0,1,Big van,\nE,,50,50,1,,30\nF,,0,1,1,,0\n"
    )
    vans = "id,count,depot,capacity,fixed_cost,distance_cost\nBig van,1,North,9,7,2\nbike,1,South,1,,0.5\n"
    result = solve(content, vehicles=write(vans, "vans.csv"))
    assert (result.status, result.cost, result.unserved) == ("optimal", 7 + 2 * 196 + 1 + 30, ["E", "F"])
    assert dict(zip(result.vehicles, map(sorted, result.routes), strict=True)) == {
        "Big van": ["A", "C"],
        "bike": ["B"],
    }
    assert sorted(solve(content.replace("Big van", ""), capacity=9).vehicles) == ["North", "South"]


def test_a_column_of_penalties_that_are_all_zero_is_a_blank_one(solve):
    assert solve("x,y,demand,penalty\n0,0,0,0\n1,0,1,0", capacity=1).routes == [[1]]


@pytest.mark.parametrize(
    ("table", "counts"),
    [
        ("capacity\n5", [None]),
        ("vehicle type,capacity\na,5\nb,6", [None, None]),
        ("id,capacity\na,5\nb,5", [1, 1]),
        ("id,capacity,Number plate\na,5,AB-1\nb,6,AB-2", [1, 1]),
    ],
)
def test_a_table_without_counts_is_read_where_its_columns_settle_them(read, write, table, counts):
    assert [each.count for each in read(LINE, vehicles=write(table, "vans.csv")).vehicles] == counts


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("id,capacity,depot\nvan,9,East", "vans.csv, line 2: vehicle van has the depot East"),
        (
            "id,capacity,count\nvan,9,1.5\nbus,x,1",
            r"(?s)line 2: count must be a whole.*line 3: capacity must be",
        ),
        ("id,capacity,max_height\nvan,9,100", "--ignore_columns=max_height"),
        ("capacity,max_stops\n9,2.5", "line 2: max_stops must be a whole"),
        ("capacity,max_distance\n9,0", "line 2: vehicle 1: max_distance must be above 0"),
        ("id,capacity,fixed_cost\nvan,9,-1", "line 2: vehicle van: fixed_cost must be at least 0"),
        ("id,capacity\nvan,", "line 2: the vehicle has no capacity"),
        ("id,count\nvan,2", "have no capacity"),
        ("id,capacity,count\nvan,9,0", "there are no vehicles"),
        ("capacity (m3)\n9", "limit on volume, but the customers' loads are weight"),
        ("capacity,fixed_cost (€),distance_cost (USD)\n9,1,1", "USD.*EUR.*do not convert"),
        ("capacity,Address\n9,4 Mill Lane", "we do not know the column 'Address'"),
        ("capacity (tons)\n9", "weight is in kg, but the capacity is in tons"),
        ("id,capacity\nvan,9", "one vehicle, or any number of a type"),
        ("id,capacity\nvan,9\nvan,8", "line 3: id van is already used"),
    ],
)
def test_faults_of_vehicles_are_named(read, write, table, cause):
    with pytest.raises(rlhh.InputError, match=cause):
        read(LINE.replace("demand", "demand (kg)"), vehicles=write(table, "vans.csv"))


CLOCKWISE = [[0, 1.5, math.inf], [9, 0, 1], [1, 9, 0]]
OSRM_ORDER = [[0, 9, 1], [1.5, 0, None], [9, 1, 0]]


@pytest.mark.parametrize("option", ["distances", "durations"])
@pytest.mark.parametrize(
    "content",
    [
        ",depot,A,B\ndepot,0,1.5,\nA,9,0,1\nB,1,9,0",
        "Minutes\n\nid;B;A;depot;Z\nA;1;;9;4\nB;-;9;1;4\ndepot;inf;1,5;0;4\nZ;4;4;4;0",
        ",depot,A,B\ndepot,0,1.5,99999\nA,9,99999,1\nB,1,9,0",
        ",depot,A,B,Remarks\ndepot,0,1.5,,checked\nA,9,0,1,\nB,1,9,0,by ferry",
        ",depot,A,B\ndepot,0,1.5,1e15\nA,9,0,1\nB,1,9,0",
        "from,to,value\ndepot,A,1.5\nA,B,1\nB,depot,1\nA,depot,9\nB,A,9",
        json.dumps(
            {
                name: [[each and each * unit for each in row] for row in OSRM_ORDER]
                for name, unit in (("distances", 1000), ("durations", 60))
            }
        ),
    ],
)
def test_each_form_of_a_matrix_reads_alike(read, write, option, content):
    problem = read(NO_POINTS, **{option: write(content, "matrix.txt")})
    assert (problem.distance if option == "distances" else problem.travel_time).tolist() == CLOCKWISE
    assert rlhh.solve(problem, work_limit=1e6).routes == [["A", "B"]]


def test_a_triangle_stands_for_a_symmetric_matrix(read, write):
    matrix = read(
        NO_POINTS, distances=write(",depot,A,B\ndepot,0,,\nA,1,0,\nB,20000,3,0", "matrix.txt")
    ).distance
    assert (matrix == np.array([[0, 1, 20000], [1, 0, 3], [20000, 3, 0]])).all()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (",depot,A\ndepot,0,1\nA,1,0", "lacks the id B"),
        (",depot,A,B\ndepot,0,1,1\nA,1,0,1", "customer B has no link to the depot"),
        (
            ",depot,A,B\ndepot,0,1,far\nA,1,0,-1\nB,1,1,0",
            r"(?s)line 2: .* depot to B .* number.*line 3: .* at least 0",
        ),
        ("from,to,value\nA,B,1\nA,B,2\ndepot,A,1", "line 3: .* given twice"),
        ('{"code": "TooBig", "message": "Too many"}', "OSRM answered TooBig: Too many"),
        ('{"durations": [[0]]}', "annotations=distance,duration"),
        ('{"distances": [[0, 1], [1, 0]]}', "there are 3 rows"),
        ("1,2\n3,4", "expected a square table"),
    ],
)
def test_faults_of_a_matrix_are_named(read, write, content, cause):
    with pytest.raises(rlhh.InputError, match=cause):
        read(NO_POINTS, distances=write(content, "matrix.txt"))


def test_infeasible_says_how_many_vehicles_are_needed(solve, write):
    rushed = "x,y,demand,due\n0,0,0,\n9,0,1,9\n0,9,1,9\n-9,0,1,9\n0,-9,1,9"
    result = solve(rushed, capacity=9, max_vehicles=2)
    assert (result.status, result.reason) == (
        "infeasible",
        "the fleet is too small: at least 4 vehicles are needed, and it has 2",
    )
    mixed = write("id,count,capacity\nsmall,5,0.5\nlarge,1,9", "vans.csv")
    assert (
        solve(rushed, vehicles=mixed)
        .to_dict()["reason"]
        .endswith("at least 4 of large are needed, and it has 1")
    )
    either = write("id,count,capacity\nvan,1,8\ntruck,1,9", "vans.csv")
    assert solve(rushed, vehicles=either).reason.endswith(
        "beside its 1 of truck, 1 of van, it needs at least 2 more"
    )
    plenty = write("id,count,capacity\nvan,5,8\ntruck,5,9", "vans.csv")
    assert solve(rushed, vehicles=plenty, max_vehicles=3).reason.endswith(
        "4 vehicles are needed, and max_vehicles is 3"
    )
