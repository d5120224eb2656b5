"""Places in tables of trips, tables of places and travel times, and the Austrian JSON files."""

import json
import math

import pytest

import rlhh_jax as rlhh

TRIPS = "id,start,end,from,to\n1,07:00,08:00,W,X\n2,08:05,09:00,Y,Z\n"
AUSTRIAN = {
    "legs": [
        {"tour": 1, "start": 400, "end": 450, "startPos": 0, "endPos": 1},
        {"tour": 2, "start": 480, "end": 520, "startPos": 0, "endPos": 0},
    ],
    "distances": {"0": {"0": 10, "1": 99999}, "1": {"0": 20, "1": 10}},
    "extra": {"0": {"startWork": 15, "endWork": 10}, "1": {"startWork": 0, "endWork": 0}},
}


@pytest.mark.parametrize(("travel", "num_duties"), [(20, 2), (2, 1)])
def test_a_driver_is_never_in_two_places(read, write, travel, num_duties):
    problem = read(TRIPS, travel_times=write(f"from,to,minutes\nX,Y,{travel}\n", "times.csv"))
    assert len(rlhh.solve(problem).routes) == num_duties


def test_places_without_a_time_have_no_connection_unless_they_are_ignored(read, caplog):
    assert len(rlhh.solve(read(TRIPS)).routes) == 2 and "no connection from X to W" in caplog.text
    assert len(rlhh.solve(read(TRIPS, ignore_places=True)).routes) == 1


@pytest.mark.parametrize(
    "header",
    [
        "start,end,from,to,block",
        "Departure,Arrival,Origin,Destination,Vehicle",
        "from,to,From stop,To stop,block_id",
    ],
)
def test_the_columns_have_their_usual_spellings(read, header):
    (trip,) = read(f"{header}\n07:00,08:00,W,X,9\n").timetable.trips
    assert (trip.start, trip.end, trip.origin, trip.destination, trip.block) == (420, 480, "W", "X", "9")


@pytest.mark.parametrize(
    "table",
    [
        "from,to,minutes\nX,Y,2.5\nY,X,7\n",
        "Travel times\n\nOrigin;Destination;Min\nX;Y;2,5\n\nY;X;7\n",
        "from,to,time\nX,Y,0:02:30\nY,X,0:07:00\n",
        ",X,Y\nX,0,2.5\nY,7,0\n",
        "minutes\tY\tX\nX\t2.5\t-\nY\t-\t7\n",
    ],
)
def test_travel_times_read_alike_in_each_form_and_override_coordinates(read, write, table):
    places = write("id,lat,lon\nW,50,8\nX,50.1,8\nY,50.2,8\nZ,50.001,8\n", "places.csv")
    problem = read(TRIPS, places=places, travel_times=write(table, "times.csv"))
    pairs = ["XY", "YX", "WX", "WZ"]
    assert [problem.timetable.minutes(*pair) for pair in pairs] == [2.5, 7, math.ceil(3 * 11.12), 0]


@pytest.mark.parametrize(
    ("option", "table", "cause"),
    [
        ("places", "id,lat\nX,50\n", "lon"),
        ("places", "id,lat,lon\nX,95,8\n", "line 2: lat must be in degrees"),
        ("places", "id,lat,lon\nX,50,8\nX,51,8\n", "line 3: id X is already used"),
        ("travel_times", "from,to,minutes\nX,Y,-1\n", "line 2: the time from X to Y must be at least 0"),
        ("travel_times", "from,to,minutes\nX,Y,1\nX,Y,2\n", "line 3: .* given twice"),
        ("travel_times", ",X,Y\nX,0,2\nY,7\n", "line 3"),
        ("travel_times", "a,b\n1,2\n", "or a square table"),
    ],
)
def test_faults_in_the_tables_are_named(read, write, option, table, cause):
    with pytest.raises(rlhh.InputError, match=f"extra.csv.*{cause}"):
        read(TRIPS, **{option: write(table, "extra.csv")})


def test_places_are_refused_where_they_would_do_nothing(read, write):
    with pytest.raises(rlhh.InputError, match="needs trips with places"):
        read("start,end\n7:00,8:00\n", travel_times=write("from,to,minutes\nX,Y,1\n", "times.csv"))


def test_an_austrian_file_brings_its_rules(read):
    problem = read(json.dumps(AUSTRIAN))
    span, ride, change_of_tour = 530 - 385, 20, 30
    assert problem.ids == (1, 2) and problem.timetable.minutes("0", "1") == math.inf
    assert problem.check([(0, 1)]) == 2 * 390 + span + ride + change_of_tour
    assert read(json.dumps(AUSTRIAN).replace('Pos": 1', 'Pos": 1.0')).check([(0, 1)]) == problem.check(
        [(0, 1)]
    )
    with pytest.raises(rlhh.InputError, match="it brings the rules austria"):
        read(json.dumps(AUSTRIAN), rules=rlhh.DutyRules())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"tour": 2,', "", 'leg 2 has no "tour"'),
        ('"tour": 2,', '"tour": 2, "driver": 1,', "driver"),
        ("450", '"late"', "the end of leg 1 must be a number"),
        ("}}}", "}}", "cut off"),
    ],
)
def test_faults_in_an_austrian_file_are_named(refusal, old, new, cause):
    assert cause in refusal(json.dumps(AUSTRIAN).replace(old, new))
