"""The drivers' sheet, GeoJSON, the map, and solutions that name their vehicles."""

import csv
import datetime
import json

import numpy as np
import openpyxl
import pytest

import rlhh_jax as rlhh


@pytest.fixture(scope="module")
def result():
    problem = rlhh.VRPTW(
        depots=["North", "South"],
        ids=["=1+1", "007", "far"],
        lat_lon=[(60, 10), (59, 10), (60, 10.1), (59, 10.1), (58, 12)],
        durations=10 * (1 - np.eye(5)),
        demand={"weight": [0, 0, 3, 4, 1], "volume": [0, 0, 1, 2, 1]},
        ready=[360, 360, 840, 1500, 0],
        due=[1080, 1600, 900, 1510, 2000],
        service=[0, 0, 5, 5, 5],
        penalty=[None, None, None, None, 2],
        notes={"address": ["", "", "@home", "+47 1", "Fjord"]},
        vehicles=[
            rlhh.VehicleType(id=name, count=count, depot=depot, capacity={"weight": 9})
            for name, count, depot in (("spare", 1, "South"), ("van", 2, "North"), ("late", 1, "South"))
        ],
    )
    return rlhh.solve(problem, work_limit=1e6)


def test_the_sheet_says_when_to_leave_and_keeps_text_as_text(result, tmp_path):
    result.save(tmp_path / "drivers.xlsx")
    book = openpyxl.load_workbook(tmp_path / "drivers.xlsx")
    header, *rows = book["stops"].values
    late, _, _, leave, stop, back = (dict(zip(header, row, strict=True)) for row in rows)
    assert (leave["vehicle"], leave["id"], leave["departure"], leave["weight"]) == (
        "van",
        "North",
        datetime.time(13, 50),
        3,
    )
    assert (stop["id"], stop["start"], stop["address"], back["arrival"]) == (
        "=1+1",
        datetime.time(14),
        "@home",
        datetime.time(14, 15),
    )
    assert late["departure"] == datetime.timedelta(hours=24, minutes=50) and rows[1][3] == "007"
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert list(book["unserved"].values)[1] == ("far", 2, "Fjord") and book["routes"].max_row == 3


def test_geojson_has_longitude_first_and_every_customer(result, tmp_path):
    result.save(tmp_path / "routes.geojson")
    features = json.loads((tmp_path / "routes.geojson").read_text())["features"]
    points = {each["properties"]["id"]: each for each in features if each["geometry"]["type"] == "Point"}
    assert list(points) == ["North", "South", "007", "=1+1", "far"]
    assert (
        points["007"]["properties"]["address"] == "+47 1"
        and points["far"]["properties"]["type"] == "unserved"
    )
    van = next(each for each in features if each["properties"].get("leave") == "13:50")
    assert van["geometry"] == {"type": "LineString", "coordinates": [[10, 60], [10.1, 60], [10, 60]]}


def test_geojson_needs_degrees_and_is_cut_at_the_180th_meridian(tmp_path):
    points = {"demand": [0, 1], "capacity": 1}
    with pytest.raises(rlhh.InputError, match="needs customers with lat and lon"):
        rlhh.solve(rlhh.VRPTW(coordinates=[(0, 0), (1, 1)], **points)).save(tmp_path / "a.geojson")
    rlhh.solve(rlhh.VRPTW(lat_lon=[(-16, 179.5), (-17, -179.5)], **points)).save(tmp_path / "a.geojson")
    line = json.loads((tmp_path / "a.geojson").read_text())["features"][1]["geometry"]
    assert line["coordinates"][0] == [[179.5, -16], [180, -16.5]] and len(line["coordinates"]) == 3


def test_the_csv_adds_its_columns_after_the_released_ones(result, tmp_path):
    result.save(tmp_path / "stops.csv")
    rows = list(csv.DictReader((tmp_path / "stops.csv").read_text().splitlines()))
    assert list(rows[0])[:7] == ["route", "position", "id", "arrival", "start", "departure", "load"]
    assert [rows[1][name] for name in ("id", "vehicle", "leave_time", "start", "volume")] == [
        "'=1+1",
        "van",
        "13:50",
        "840",
        "1",
    ]


@pytest.mark.parametrize("name", ["routes.json", "routes.sol"])
def test_a_stored_solution_keeps_its_vehicles(result, tmp_path, name):
    result.save(tmp_path / name)
    routes = rlhh.read_solution(tmp_path / name, result.problem)
    assert (routes, routes.vehicles) == ([["007"], ["=1+1"]], ["spare", "van"])
    assert rlhh.solve(result.problem, initial_solution=routes, work_limit=1).history[0].cost == result.cost
    routes.vehicles.reverse()
    with pytest.raises(rlhh.InvalidSolutionError, match="after depot North closes at 18:00"):
        rlhh.solve(result.problem, initial_solution=routes)


def test_route_k_of_a_sol_file_is_that_of_vehicle_k(result, tmp_path):
    result.save(tmp_path / "routes.sol")
    assert (
        (tmp_path / "routes.sol")
        .read_text()
        .startswith("Route #1: 3\nRoute #2: 2\nRoute #3:\nRoute #4:\nCost")
    )


@pytest.mark.parametrize("name", ["a.json", "a.sol", "a.csv", "a.xlsx", "a.geojson"])
def test_a_solution_may_serve_nobody(tmp_path, name):
    result = rlhh.solve(rlhh.VRPTW(lat_lon=[(0, 0), (1, 1)], demand=[0, 1], capacity=1, penalty=[None, 3]))
    assert (result.status, result.cost, result.routes, result.unserved) == ("optimal", 3, [], [1])
    result.save(tmp_path / name)
    assert name not in ("a.json", "a.sol") or rlhh.read_solution(tmp_path / name, result.problem) == []


def test_the_map_has_the_proportions_of_its_latitude(result):
    assert rlhh.plot_solution(result).axes[0].get_aspect() == pytest.approx(1 / np.cos(np.radians(59)))


def test_duties_go_to_a_workbook_too(tmp_path):
    rlhh.solve(rlhh.BDSP(start=[420], end=[480], ids=["=T"])).save(tmp_path / "duties.xlsx")
    trip = list(openpyxl.load_workbook(tmp_path / "duties.xlsx")["duties"].values)[2]
    assert trip == (1, "trip", "=T", datetime.time(7), datetime.time(8), 420, 480)


@pytest.mark.parametrize(
    "fleet", [{"capacity": 9}, {"vehicles": [rlhh.VehicleType(capacity=9, notes={"plate": "AB-1"})]}]
)
def test_every_format_shows_the_same_times_and_the_notes(tmp_path, fleet):
    problem = rlhh.VRPTW(
        lat_lon=[(60, 10), (60, 10.13), (60.07, 10.2)],
        demand=[0, 1, 1],
        ready=[360, 480, 0],
        due=[1080, 600, 1000],
        notes={"start": ["", "gate 1", "gate 2"]},
        **fleet,
    )
    result = rlhh.solve(problem)
    for name in ("a.csv", "a.xlsx", "a.geojson"):
        result.save(tmp_path / name)
    columns = ("arrival", "start", "departure")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    in_sheet = [[f"{time:%H:%M}" for time in row[4:7]] for row in list(book["stops"].values)[2:-1]]
    stops = [each["properties"] for each in json.loads((tmp_path / "a.geojson").read_text())["features"][2:]]
    assert [[row[f"{name}_time"] for name in columns] for row in rows] == in_sheet
    assert [[stop[name] for name in columns] for stop in stops] == in_sheet and len(in_sheet) == 2
    assert sorted(row["start_"] for row in rows) == ["gate 1", "gate 2"]
    assert (list(book["routes"].values)[1][-1] == "AB-1") == ("vehicles" in fleet)
