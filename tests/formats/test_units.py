"""Units in headers are converted, and values that look like another unit, day or place are refused."""

import json
import math

import numpy as np
import pytest

import rlhh_jax as rlhh

HOURS = "id,lat,lon,ready,due\ndepot,50,8,{}\nA,50.01,8,{}\nB,50.02,8,{}"
PAIR = "id,lat,lon\ndepot,50,8\nA,50.1,8"
KM = 6371 * math.pi / 1800


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *(
            (header, "5400")
            for header in ("service_s", "Service [sec]", "SERVICESECONDS", "service in seconds")
        ),
        *((header, "1.5") for header in ("SERVICE_H", "serviceHours", "Service time (hrs.)", "Service/h")),
        *((header, "1:30") for header in ("service", "service (h)", "Service (hh:mm)")),
        ("service (ms)", "5400000"),
        ("service (mm:ss)", "90:00"),
        ("service_m", "90"),
    ],
)
def test_a_header_is_a_name_and_a_unit(read, header, cell):
    assert read(f"id,x,y,{header}\ndepot,0,0,\nA,1,0,{cell}").service[1] == pytest.approx(90)


@pytest.mark.parametrize(
    ("load", "limit", "capacity"),
    [
        ("weight (t)", "capacity_kg", 7),
        ("Weight_lbs", "payload (t)", 7e6 / 0.45359237),
        ("demand (m³)", "Capacity [l]", 7),
        ("kg", "capacity", 7000),
        ("quantity (boxes)", "capacity_boxes", 7000),
        ("pallets", "capacity (pallets)", 7000),
    ],
)
def test_a_capacity_is_converted_to_the_unit_of_its_load(read, write, load, limit, capacity):
    content = f"id,x,y,{load}\ndepot,0,0,0\nA,1,0,6"
    assert read(content, vehicles=write(f"{limit}\n7000", "vans.csv")).capacity == pytest.approx(capacity)


def test_one_table_may_have_two_capacities_that_differ_in_their_units(read):
    problem = read("id,x,y,demand_t,demand_m3,capacity (kg),capacity (l)\ndepot,0,0,,,2000,3000\nA,1,0,1,1,,")
    assert problem.vehicles[0].capacity == pytest.approx({"weight": 2, "volume": 3})


@pytest.mark.parametrize(
    ("load", "limit", "cause"),
    [
        ("weight (stone)", "capacity", "'weight .stone.' has no unit that we know"),
        ("weight (m3)", "capacity", "has no unit that we know for weight"),
        ("demand (boxes)", "capacity (crates)", "do not convert"),
        ("demand (boxes)", "capacity (kg)", "do not convert"),
        ("weight", "volume", "limit on volume"),
    ],
)
def test_units_that_are_unknown_or_do_not_convert_are_refused(read, write, load, limit, cause):
    with pytest.raises(rlhh.InputError, match=cause):
        read(f"id,x,y,{load}\ndepot,0,0,0\nA,1,0,6", vehicles=write(f"{limit}\n9", "vans.csv"))


def test_columns_can_state_a_unit(read, refusal):
    content = "id,x,y,Dauer (Std)\ndepot,0,0,\nA,1,0,2"
    assert "no unit that we know" in refusal(content, columns="service=Dauer")
    assert read(content, columns="service_h=Dauer").service[1] == 120
    assert (
        read(content.replace("Dauer (Std)", "Hours on site"), columns="service=Hours on site").service[1]
        == 120
    )
    assert "no unit that we know" in refusal(
        content.replace("(Std)", "in Std."), columns="service=Dauer in Std."
    )


@pytest.mark.parametrize(
    ("header", "value", "distance", "minutes"),
    [("distance (m)", 12000, 12, 18), ("KM", 12, 12, 18), ("dist_miles", 10, 10, 1.5 * 16.09344)],
)
@pytest.mark.parametrize(("rate", "cost"), [("Cost (€/km)", 2), ("Cost per mile ($)", 2 * 1.609344)])
def test_distances_set_the_unit_of_speeds_and_costs(
    read, write, rate, cost, header, value, distance, minutes
):
    roads = write(f"from,to,{header}\ndepot,A,{value}\nA,depot,{value}", "roads.csv")
    problem = read(PAIR, distances=roads, vehicles=write(f"capacity,{rate}\n9,{cost}", "vans.csv"))
    assert (problem.distance[0, 1], problem.travel_time[0, 1]) == pytest.approx((distance, minutes))
    assert problem.path_cost((0,)) == pytest.approx(2 * 2 * minutes / 1.5)


@pytest.mark.parametrize(
    "table",
    [
        "from,to,seconds\ndepot,A,900\nA,depot,900",
        "From ID,To ID,Travel time (h),From name\nDEPOT,a,0.25,Yard\na,DEPOT,0.25,Mill",
        "Time (s),depot,A\ndepot,0,900\nA,900,0",
        "Travel times in hours\n,depot,A\ndepot,0,0.25\nA,0.25,0",
        "For the opening hours\n,depot,A\ndepot,0,15\nA,15,0",
    ],
)
def test_every_matrix_of_times_has_units(read, write, table):
    assert read(PAIR, durations=write(table, "times.csv")).travel_time[0, 1] == 15
    trips = read("start,end,from,to\n7:00,8:00,depot,A", travel_times=write(table, "times.csv"))
    assert trips.timetable.minutes("depot", "A") == 15


@pytest.mark.parametrize("option", ["distances", "durations"])
def test_a_file_with_both_measures_gives_both(read, write, option):
    both = {option: write("from,to,km,minutes\ndepot,A,12,25\nA,depot,12,25", "roads.csv")}
    problem = read(PAIR, **both)
    assert (problem.distance[0, 1], problem.travel_time[0, 1]) == (12, 25)
    assert option == "durations" or read(PAIR, speed=60, **both).travel_time[0, 1] == 12


@pytest.mark.parametrize(
    ("option", "table", "cause"),
    [
        ("durations", ",depot,A\ndepot,0,900\nA,900,0", "as minutes, its times mean about 0.74 km/h"),
        ("durations", ",depot,A\ndepot,0,0.25\nA,0.25,0", "as minutes"),
        ("distances", ",depot,A\ndepot,0,12000\nA,12000,0", "times the great circle"),
        ("distances", ",depot,A\ndepot,0,8\nA,8,0", "times the great circle"),
    ],
)
def test_a_matrix_that_cannot_be_in_our_units_is_refused_until_trusted(read, write, option, table, cause):
    with pytest.raises(rlhh.InputError, match=f'(?s){cause}.*"--trust=matrices"$'):
        read(PAIR, **{option: write(table, "roads.csv")})
    assert read(PAIR, trust="matrices", **{option: write(table, "roads.csv")}).size == 1


@pytest.mark.parametrize("pad", ["0", "", "-", "99999"])
@pytest.mark.parametrize(
    "rows",
    [",B,depot,A|B,0,20,12|depot,{0},0,15|A,{0},{0},0", ",depot,A,B|depot,0,{0},{0}|A,15,0,{0}|B,20,12,0"],
)
def test_a_triangle_is_symmetric_whatever_pads_it(read, write, rows, pad):
    problem = read("id\ndepot\nA\nB", distances=write(rows.format(pad).replace("|", "\n"), "roads.csv"))
    assert problem.distance.tolist() == [[0, 15, 20], [15, 0, 12], [20, 12, 0]]


def test_a_zero_between_two_places_is_refused_unless_they_are_one(read, write):
    with pytest.raises(rlhh.InputError, match="from A to B is 0"):
        read("id\ndepot\nA\nB", distances=write(",depot,A,B\ndepot,0,5,20\nA,5,0,0\nB,20,0,0", "roads.csv"))
    assert (
        read(
            "id\ndepot\nA\nB", distances=write(",depot,A,B\ndepot,0,5,5\nA,5,0,0\nB,5,0,0", "roads.csv")
        ).size
        == 2
    )


@pytest.mark.parametrize(
    ("windows", "cause"),
    [
        ("0,86400|28800,43200|30000,50000", "look like seconds"),
        ("6,19|8,12|8.5,17", "look like hours"),
        ("0,1|0.25,0.5|0.5,0.75", "fractions of a day"),
        ("600,1800|830,1200|900,1000", "without a colon, such as 8:30"),
        ("00:00,23:59|1:00,3:00|2:00,4:00", "PM, or a 24-hour time such as 13:00"),
        (",|9:00,11:00|1:00,5:00", "PM, or a 24-hour time such as 13:00"),
        (",|5/1/2026 8:00,5/1/2026 12:00|6/1/2026 5:00,6/1/2026 9:00", "6/1/2026 5:00 .* later date"),
    ],
)
def test_times_that_look_mistaken_are_refused_until_trusted(read, windows, cause):
    content = HOURS.format(*windows.split("|"))
    with pytest.raises(rlhh.InputError, match=f'(?s){cause}.*"--trust=times"$'):
        read(content)
    assert read(content.replace("50.0", "50.0000"), trust="times").size == 2


@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        ("360,1140|540,720|600,1020", [[540, 720], [600, 1020]]),
        ("00:00,00:00|00:00,00:00|,", [[0, 1440], [0, math.inf]]),
        (",|0,120|60,99999", [[0, 120], [60, 99999]]),
        (",|9:00,11:00|03:00,05:00", [[540, 660], [180, 300]]),
        ("06:00,00:00|20:00,00:00|9:00,1:00 PM", [[1200, 1440], [540, 780]]),
        ("06:00,03:00|18:00,02:00|01:00,02:00", [[1080, 1560], [1500, 1560]]),
        ("06:00,19:00|2026-01-05 08:00,2026-01-05 12:00|,", [[480, 720], [0, math.inf]]),
        (",|5.1.2026 22:00,5.1.2026 23:00|6.1.2026 1:00,6.1.2026 2:00", [[1320, 1380], [1500, 1560]]),
    ],
)
def test_ordinary_times_need_no_flag(read, windows, expected):
    problem = read(HOURS.format(*windows.split("|")))
    assert np.c_[problem.ready, problem.due][1:].tolist() == expected


@pytest.mark.parametrize(
    "windows",
    ["06:00,19:00|18:00,08:00|,", ",|14:00,10:00|,", "8:00,5:00|9:00,11:00|,", ",|9:00,1:00|14:00,15:00"],
)
def test_a_window_passes_midnight_only_where_that_is_clear(refusal, windows):
    assert "ends before it begins" in refusal(HOURS.format(*windows.split("|")))


def test_other_forms_of_a_window(read):
    for columns, cells in (
        ("Time window", "8:30 - 12:00"),
        ("ready (hhmm),due (hhmm)", "830,1200"),
        ("From,To", "8:30,12:00"),
    ):
        problem = read(f"id,lat,lon,{columns}\nA,50.1,8,{cells}\ndepot,50,8,,")
        assert (problem.ready[1], problem.due[1], problem.clock_times) == (510, 720, True)


def test_a_shift_in_plain_hours_is_refused_beside_clock_times(read, write):
    with pytest.raises(rlhh.InputError, match=r"vans\.csv.*look like hours"):
        read("id,x,y,due\ndepot,0,0,\nA,1,0,12:00", vehicles=write("capacity,start,end\n9,8,17", "vans.csv"))


def test_a_column_of_dates_must_have_one(read, refusal):
    content = "id,x,y,Delivery date\ndepot,0,0,\nA,1,0,05/01/2026\nB,2,0,{}"
    assert read(content.format("5/1/2026")).size == 2
    assert "changes from '05/01/2026' to '06/01/2026'" in refusal(content.format("06/01/2026"))


@pytest.mark.parametrize(
    ("trips", "cause"),
    [
        ("11:00,12:00|1:00,2:00", "PM, or a 24-hour time"),
        ("12:30,1:15", "ends before it starts"),
        ("25200,28800", "look like seconds"),
        ("2026-01-05 08:00,2026-01-05 09:00|2026-01-06 05:00,2026-01-06 06:00", "later date"),
    ],
)
def test_trips_have_the_same_doubts(refusal, trips, cause):
    assert cause in refusal("start,end\n" + trips.replace("|", "\n"))


def test_trips_have_units(read):
    for header, cells in (("start_s,end_s", "25200,28800"), ("departure (h),duration (s)", "7,3600")):
        problem = read(f"{header}\n{cells}")
        assert (problem.start[0], problem.end[0]) == pytest.approx((420, 480))


@pytest.mark.parametrize(
    ("axes", "points", "cause"),
    [
        ("lat,lon", "50,8|50.1,8|0,0|50,8.1", "C2 is 5,"),
        ("lat,lon", "50,8|50.1,8|8,50.1|8.1,50|50,8.1|50.2,8", "C3 is"),
        ("lat,lon", "8,50|50.1,8|50,8.1|50.2,8", "depot is"),
        ("lat,lon", "50,8|50.1,-8|50,8.1", "C1 is"),
        ("x,y", "5e5,5e6|501e3,5e6|5e5,5001e3|502e3,5e6|0,0", "C4 is"),
        ("x,y", "10.7512,59.9134|5.3221,60.3913", "look like degrees"),
    ],
)
def test_points_that_look_mistaken_are_refused_until_trusted(read, refusal, axes, points, cause):
    rows = [f"{f'C{place}' if place else 'depot'},{point}" for place, point in enumerate(points.split("|"))]
    content = "\n".join([f"id,{axes}", *rows])
    assert cause in refusal(content) and read(content, trust="points").size == len(rows) - 1


def test_depots_in_two_cities_and_a_long_haul_are_no_strays(read):
    rows = "depot 1,50,8|depot 2,40,-3|A,50.1,8|B,50,8.1|C,50.2,8|D,40.1,-3|E,52,8"
    assert read("id,lat,lon\n" + rows.replace("|", "\n")).size == 5


def test_x_and_y_have_units(read):
    assert read("id,x (m),y (km)\ndepot,0,0\nA,3000,4").distance[0, 1] == 5
    assert read("id,x (°),y (°)\ndepot,8,50\nA,8,50.1").distance[0, 1] == pytest.approx(KM)


@pytest.mark.parametrize(
    ("trips", "option", "table", "cause"),
    [
        ("Station,Zoo|station,Zoo", None, "", "'Station' and 'station' are taken to be two places"),
        (
            "Station,Zoo",
            "travel_times",
            "from,to,min|Zoo,Staton,9",
            "lacks the place 'Station', but has 'Staton'",
        ),
        ("Station,Zoo", "travel_times", "from,to,min|1,2,9", "no trip starts or ends at any of its places"),
        ("X,Y", "travel_times", ",X,Y|X,0,9|Y,0,0", "one triangle"),
        ("W,X|Y,Z", "places", "id,lat,lon|W,50,8|X,50.1,8|Y,8,50|Z,50,8.1", "Y is"),
    ],
)
def test_places_that_look_mistaken_are_refused(read, write, trips, option, table, cause):
    content = "from,to,start,end\n" + "".join(f"{trip},7:00,8:00\n" for trip in trips.split("|"))
    with pytest.raises(rlhh.InputError, match=cause):
        read(content, **({option: write(table.replace("|", "\n"), "other.csv")} if option else {}))


def osrm(write, sources, destinations=None, **others):
    def waypoints(points):
        return [{"location": [8, lat], "distance": snap} for lat, snap in points]

    matrices = dict.fromkeys(("distances", "durations"), (600 * (1 - np.eye(3))).tolist())
    answer = matrices | {"sources": waypoints(sources), "destinations": waypoints(destinations or sources)}
    return write(json.dumps(answer | others), "osrm.json")


THREE, AS_ASKED = "id,lat,lon\nA,50.1,8\ndepot,50,8\nB,50.101,8", [(50.1, 0), (50.005, 556), (50.101, 0)]


def test_osrm_may_move_a_point_to_its_road_and_estimates_are_reported(read, write, caplog):
    assert read(THREE, distances=osrm(write, AS_ASKED)).travel_time[0, 1] == 10 and not caplog.text
    read(THREE, distances=osrm(write, AS_ASKED, fallback_speed_cells=[[0, 1]]))
    assert "no road for 1 of the links" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"sources": AS_ASKED[::-1]}, "location for A, B .* order of their rows"),
        ({"sources": [(50.2, 0), *AS_ASKED[1:]]}, "location for A is up to 11.12 km away"),
        ({"sources": AS_ASKED, "destinations": AS_ASKED[1:] + AS_ASKED[:1]}, "sources and destinations"),
        ({"sources": [(50.2, 11120), *AS_ASKED[1:]]}, "moved A up to 11.1 km"),
        ({"sources": AS_ASKED[:2]}, "a location for each of the 3 rows"),
        (
            {"sources": AS_ASKED, "durations": [[0, -1, 1]] * 3},
            "the duration from A to depot must be at least 0",
        ),
    ],
)
def test_an_answer_of_osrm_that_does_not_fit_the_table_is_blamed(read, write, arguments, cause):
    with pytest.raises(rlhh.InputError, match=rf"^[^ ]*osrm\.json: .*{cause}"):
        read(THREE, distances=osrm(write, **arguments))


def test_an_id_may_be_typed_another_way_but_a_misspelt_one_loses_no_link_unseen(read, write):
    pairs = "from,to,km\ndepot,Süd,1\nSüd,depot,1\ndepot,B,1\nB,depot,1\nB,Süd,1\n{},B,1"
    stops = "id\ndepot\nSüd\nB"
    assert read(stops, distances=write(pairs.format("SU\u0308D."), "roads.csv")).distance[1, 2] == 1
    with pytest.raises(rlhh.InputError, match="ids that no row has: Sued"):
        read(stops, distances=write(pairs.format("Sued"), "roads.csv"))
