import math
import tracemalloc

import numpy as np
import pytest

from rlhh_jax.formats import text
from rlhh_jax.problems import files
from tests.formats.tiny_routes import SOLOMON, TABLE, VRPLIB


def explicit(size, weights, layout="FULL_MATRIX", depot=1):
    demands = "".join(f"{node} {int(node != depot)}\n" for node in range(1, size + 1))
    return (
        f"DIMENSION: {size}\nCAPACITY: 9\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
        f"EDGE_WEIGHT_SECTION\n{weights}\nDEMAND_SECTION\n{demands}DEPOT_SECTION\n{depot}\n-1\nEOF\n"
    )


def test_decimals_in_a_solomon_file_are_read_as_written(read, content_of):
    assert content_of(read(SOLOMON)) == {
        "ids": (1, 2),
        "coordinates": [[0, 0], [2.5, 4], [1, 3]],
        "matrix": None,
        "demand": [0, 1, 2],
        "ready": [0, 0, 5],
        "due": [100, 50.5, 60],
        "service": [0, 1, 2],
        "capacity": 10,
        "max_vehicles": 3,
    }


@pytest.mark.parametrize(
    "content",
    [
        SOLOMON.replace(".5", ",5").replace("10.0", "10,0").replace("1.00", "1,00"),
        SOLOMON.replace("VEHICLE\nNUMBER     CAPACITY\n  3         10.0", "VEHICLE NUMBER 3\nCAPACITY: 10"),
        "\n".join(",".join(line.split()) + ",," for line in SOLOMON.splitlines()),
        "3 10\n0 0 0 0 0 100 0\n2 1 3 2 5 60 2\n1 2.5 4 1 0 50.5 1",
        TABLE,
        TABLE.replace(",,\n", "\n"),
        TABLE.replace(",", ";").replace(".5", ",5"),
        TABLE.replace(
            "id,x,y,demand,ready,due,", 'CUST NO.,XCOORD.,YCOORD.,Demand (kg),"Ready\ntime",DUE DATE,'
        ),
        "x,y,qty,open,close,service_time,type,capacity,vehicles\n"
        "2.5,4,1,,50.5,1,shop,10,3\n0,0,,,100,,Depot,10,3\n1,3,2,5,60,2,shop,10,3",
    ],
)
def test_other_layouts_give_the_same_instance(read, content_of, content):
    assert content_of(read(content)) == content_of(read(SOLOMON))


@pytest.mark.parametrize(("rounding", "cost"), [("none", 2 * math.sqrt(10)), ("dimacs", 6.2), ("round", 6)])
def test_rounding_is_the_callers_choice(read, rounding, cost):
    assert read(VRPLIB, rounding=rounding).path_cost((1,)) == pytest.approx(cost)


def test_vrplib_headers_sections_and_rows_come_in_any_order(read, content_of):
    shuffled = (
        "Depot study 2024\nNODE_COORD_TYPE: TWOD_COORDS\ncapacity 10\nVEHICLES:3\nDEPOT_SECTION :\n1\n-1\n"
        "SERVICE_TIME_SECTION\n3 2\n2 1\n1 0\nTIME_WINDOWS_SECTION\n1 0 100\n3 5 60\n2 0 50.5\n"
        "demand_section\n2 1\n1 0\n3 2\nNODE_COORD_SECTION\n1 0 0\n3 1 3\n2 2.5 4\nDIMENSION = 3\nEOF"
    )
    assert (
        content_of(read(shuffled)) == content_of(read(VRPLIB)) == content_of(read(SOLOMON)) | {"ids": (2, 3)}
    )


def test_the_depot_need_not_be_first(read):
    problem = read(explicit(3, "0 1 2 3 0 4 5 6 0", depot=2))
    assert problem.ids == (1, 3)
    assert problem.matrix.tolist() == [[0, 3, 4], [1, 0, 2], [6, 5, 0]]


def test_one_service_time_spares_the_depot_and_windows_are_optional(read):
    problem = read("SERVICE_TIME: 7\n" + explicit(2, "0 1 1 0"))
    assert (problem.service.tolist(), problem.due.tolist()) == ([0, 7], [math.inf] * 2)


@pytest.mark.parametrize(
    "weights", ["0 1 9 9 0 1 1 9 0", "0 1\n9 9 0 1\n1\n9 0", "inf 1 9\n9 inf 1.0\n1 9 inf"]
)
def test_a_matrix_may_wrap_anywhere(read, weights):
    problem = read(explicit(3, weights))
    assert (problem.path_cost((0, 1)), problem.path_cost((1, 0))) == (3, 27)


@pytest.mark.parametrize(
    ("layouts", "weights"),
    [
        ("LOWER_ROW UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_ROW LOWER_COL", "1 2 3 4 5 6,0"),
        ("LOWER_DIAG_ROW UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_ROW LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
    ],
)
def test_triangular_matrices(read, layouts, weights):
    for layout in layouts.split():
        matrix = read(explicit(4, weights, layout)).matrix
        assert matrix.tolist() == [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


def test_a_matrix_on_one_long_line_takes_little_more_memory_than_its_numbers(write, monkeypatch):
    monkeypatch.setattr(text, "MAX_LINE_LENGTH", 2000)
    matrix = np.random.default_rng(0).integers(1000, 2000, (300, 300)) * (1 - np.eye(300, dtype=int))
    path = write(explicit(300, " ".join(map(str, matrix.ravel()))))
    tracemalloc.start()
    problem = files.read_instance(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (problem.matrix == matrix).all()
    assert peak < 3 * matrix.nbytes


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (VRPLIB.replace("VRPTW", "OVRP"), "routes that do not return"),
        ("distance : 50\n" + VRPLIB, "a limit that leaves out waiting"),
        (VRPLIB.replace("EOF", "BACKHAUL_SECTION\n1 0"), "backhauls"),
        (VRPLIB.replace("EOF", "RELEASE_TIME_SECTION\n1 0"), "release times"),
        (VRPLIB.replace("1 0\n2 1\n3 2\nTIME", "1 0 0\n2 1 1\n3 2 2\nTIME"), "several kinds of load"),
        ("3 10 1\n0 0 0 0 0 99 0 0 0\n1 1 1 5 0 99 0 0 2\n2 2 2 -5 0 99 0 1 0", "pickups and deliveries"),
        (TABLE.replace("vehicles", "pickup"), "pickups"),
        ("id,x,y,demand,depot\nA,0,0,0,north\nB,1,1,1,south", "a depot for each customer"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(refusal, content, cause):
    message = refusal(content)
    assert cause in message and "cannot be modelled" in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SOLOMON.replace("5 60", "150 160"), "line 12: customer 2 cannot be served in time"),
        (SOLOMON.replace("3 2 5", "3 11 5"), "line 12: customer 2 has demand 11, above the vehicle capacity"),
        (SOLOMON.replace("10.0", "10\n2 20"), "line 6: a Solomon file has one kind of vehicle"),
        (TABLE.replace("1,,", "1,20,"), "line 3: capacity is 10 and then 20"),
        (VRPLIB.replace("1\n-1", "1\n2\n-1"), "depot 2 comes first and must have demand 0"),
        (VRPLIB.replace("EOF", "PRIZE_SECTION\n1 0"), "PRIZE_SECTION has no row for node 2"),
        (VRPLIB.replace("EOF", "CAPACITY_SECTION\n1 5"), "CAPACITY_SECTION and CAPACITY are both given"),
        (SOLOMON[:-6], "line 12: expected 7 values"),
        (SOLOMON.replace("\n2 1 3", "\n1 1 3"), "line 12: id 1 is already used on line 11"),
        (SOLOMON.replace("50.5", "nan"), "line 11: due date must be a number, got 'nan'"),
        (SOLOMON.replace("READY TIME  DUE DATE", "DUE DATE  READY TIME"), "line 8: the columns must be"),
        (SOLOMON.replace("0 0 0 0 0 100 0\n", ""), "line 10: the depot comes first"),
        (VRPLIB[: VRPLIB.index("TIME_WINDOW")], "no TIME_WINDOW_SECTION"),
        (VRPLIB.replace("3 5 60\n", ""), "line 15: TIME_WINDOW_SECTION has no row for node 3"),
        (VRPLIB.replace("DIMENSION : 3", "DIMENSION : 4"), "line 3: DIMENSION is 4"),
        (VRPLIB.replace("VEHICLES", "VEHICLE"), "did you mean VEHICLES?"),
        (VRPLIB.replace("EUC_2D", "GEO"), "line 6: EDGE_WEIGHT_TYPE 'GEO' is not supported"),
        (VRPLIB * 2, "comes after EOF"),
        (explicit(3, "0 1 9 9 0 1 1 9"), "has 8 numbers, but a FULL_MATRIX of 3 nodes has 9"),
        (explicit(2, "0 nan 1 0"), "from the depot to customer 2"),
        (TABLE.replace("ready", "due"), "line 1: the columns 'due' and 'due' mean the same"),
        (TABLE.replace("2.5", "2,5").replace("1,,", "1,10,3"), "line 3: the row has 10 cells"),
        (TABLE.replace("service", "service (shifts)"), "'service (shifts)' has no unit that we know"),
        (TABLE + "Total,3.5,7,3,5,210.5,3,,", "line 5: this is a row of totals"),
        (TABLE + "9,3.5,7,3,5,210.5,3,,", "line 5: this is a row of totals"),
        (TABLE.replace("\n2,", "\n0,").replace("\n0,0,0,0", "\n0,0,0,"), "id 0 is already used"),
        ("x,y,demand\n0,0,0\n1,1,1", "no vehicle capacity"),
        ("x,y,demand\n0,0,0", "no customers"),
        ("x;y;demand\n0;0;0\n1;1;1.250", "line 3: demand '1.250' is ambiguous"),
    ],
)
def test_faults_are_named(refusal, content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize(
    ("x", "demand", "expected"),
    [("0,5", "1.250", 1250), ("0,5", "1,250", 1.25), ("0.5", "1,250", 1250), ("1", "1\u202f250,5", 1250.5)],
)
def test_other_cells_settle_what_a_mark_means(read, x, demand, expected):
    assert read(f"x;y;demand\n0;0;0\n{x};1;{demand}", capacity=2000).demand[1] == expected


@pytest.mark.parametrize("window", ["8:00 AM,1:30 PM", "0800,1330"])
def test_windows_may_be_clock_times(read, window):
    problem = read(f"name,x,y,demand,open,close\nHQ,0,0,0,,\n007,1,1,1,{window}", capacity=5)
    assert (problem.ids, problem.ready[1], problem.due[1]) == (("007",), 480, 810)


def test_options_replace_the_files_values(read):
    problem = read(SOLOMON, capacity=7, max_vehicles=2, vehicle_cost=5)
    assert (problem.name, problem.capacity, problem.max_vehicles, problem.vehicle_cost) == (
        "instance",
        7,
        2,
        5,
    )


def test_only_the_kept_customers_need_be_valid(read, refusal):
    assert read(SOLOMON.replace("3 2 5", "3 11 5"), num_customers=1).ids == (1,)
    assert "there are only 2" in refusal(SOLOMON, num_customers=3)


def test_limits(read, refusal, monkeypatch):
    many = "x,y,demand,capacity\n0,0,0,9\n" + "1,1,1\n" * 30_001
    assert "30,001 customers are more than the limit of 30,000" in refusal(many)
    assert read(many, num_customers=30_000).size == 30_000
    monkeypatch.setattr(files, "MAX_MATRIX_CUSTOMERS", 1)
    assert "larger than the limit of 2 nodes" in refusal(explicit(3, "1 " * 9))
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 100)
    assert "more than the limit of 100" in refusal(SOLOMON)


@pytest.mark.parametrize(
    "option", [{"rules": "rules.toml"}, {"date": "2026-01-05"}, {"routes": "1"}, {"rounding": "round"}]
)
def test_options_that_do_not_apply_are_refused(refusal, option):
    assert f"{next(iter(option))} does not apply" in refusal(explicit(2, "0 1 1 0"), **option)
