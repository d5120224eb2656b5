import datetime
import logging
import math
import shutil
from pathlib import Path

import pytest

from rlhh_jax.errors import InputError
from rlhh_jax.formats import text
from rlhh_jax.formats.samples import sample_path
from rlhh_jax.problems.files import read_instance

FEED = {
    "routes": "route_id,route_short_name,route_type\nr1,10,3\nr2,X,704\n",
    "stops": "stop_id,stop_name,stop_lat,stop_lon\na,Abbey,50,8\nb,Bridge,50.05,8\nc,Castle,50.1,8\n",
    "trips": "route_id,service_id,trip_id\nr1,week,night\nr2,week,12\nr1,sunday,loop\n",
    "calendar": "service_id,monday,tuesday,wednesday,thursday,friday,saturday,sunday,start_date,end_date\n"
    "week,1,1,1,1,1,0,0,20260105,20260130\nsunday,0,0,0,0,0,0,1,20260105,20260130\n",
    "calendar_dates": "service_id,date,exception_type\nweek,20260106,2\nsunday,20260106,1\n",
    "frequencies": "trip_id,start_time,end_time,headway_secs\n"
    "loop,08:00:00,09:00:00,1800\nloop,09:00:00,09:10:00,3600\n",
    "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
    "night,25:10:00,25:15:00,c,10\nnight,,,b,9\n12,7:05:00,7:05:00,a,0\nnight,23:35:00,23:40:00,a,2\n"
    "12,8:00:30,8:00:30,b,1\nloop,00:00:00,00:00:00,a,1\nloop,00:20:00,00:20:00,a,2\n",
}
WEEKDAY = {12: (425, 480.5), "night": (1420, 1510)}
SUNDAY = {"loop@08:00": (480, 500), "loop@08:30": (510, 530), "loop@09:00": (540, 560)}


@pytest.fixture
def feed(tmp_path):
    """Write the feed, with some files changed or, for None, left out."""

    def feed(**changes):
        folder = tmp_path / "outer" / "feed"
        folder.mkdir(parents=True)
        for name, content in (FEED | changes).items():
            if content is not None:
                (folder / f"{name}.txt").write_text(content)
        return folder

    return feed


def trips(path, **options):
    problem = read_instance(path, **options)
    return dict(zip(problem.ids, zip(problem.start, problem.end, strict=True), strict=True))


def zipped(folder, tmp_path):
    return Path(shutil.make_archive(tmp_path / "feed", "zip", folder))


@pytest.mark.parametrize(
    ("date", "expected"),
    [
        ("2026-01-05", WEEKDAY),
        ("20260130", WEEKDAY),
        (datetime.date(2026, 1, 11), SUNDAY),
        ("2026-01-06", SUNDAY),
    ],
)
def test_the_calendar_and_its_exceptions_choose_the_trips(feed, date, expected):
    assert trips(feed(), date=date) == expected


def test_either_calendar_file_is_enough(feed):
    assert trips(feed(calendar=None), date="2026-01-06") == SUNDAY


def test_routes_are_chosen_by_id_or_name(feed):
    folder = feed()
    assert list(trips(folder, date="2026-01-05", routes="10")) == ["night"]
    assert trips(folder, date="2026-01-05", routes=[10, "r2"]) == WEEKDAY
    assert list(trips(folder, routes=["x"])) == [12]


def test_an_archive_reads_like_the_folder(feed, tmp_path):
    folder = feed()
    assert trips(zipped(folder, tmp_path), date="2026-01-05") == WEEKDAY
    assert trips(zipped(folder.parent, tmp_path), date="2026-01-05") == WEEKDAY


def test_the_samples_need_no_date():
    assert read_instance(sample_path("gtfs")).size == 19
    assert read_instance(sample_path("town")).size == 95


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "choose a date; its calendar runs from 2026-01-05 to 2026-01-30"),
        ({"date": "2026-02-02"}, "no trip runs on Monday 2026-02-02"),
        ({"date": "01/02/2026"}, "date must be a date as YYYY-MM-DD"),
        ({"routes": "11"}, "no route '11'; it has 10, X"),
        ({"capacity": 5}, "capacity does not apply to a GTFS feed"),
    ],
)
def test_wrong_choices_are_named(feed, options, cause):
    with pytest.raises(InputError, match=cause):
        read_instance(feed(), **options)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("stop_times", "00:20:00,00:20:00", ",", "none of its trips can be used: 1 trip with no time"),
        ("stop_times", "stop_sequence", "order", "line 1: there is no stop_sequence column"),
        ("frequencies", "09:10:00,3600", "19:00:00,1", "more trips than the limit of 20,000"),
        ("calendar_dates", "20260106,1", "20260106,3", "line 3: exception_type must be 1 or 2"),
    ],
)
def test_faults_are_named(feed, name, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_instance(feed(**{name: FEED[name].replace(old, new)}), date="2026-01-06")


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("trips", "week,12", "Week,12"),
        ("trips", "r2", "R2"),
        ("frequencies", "loop", "Loop"),
        ("stop_times", "night,,", "x,,"),
    ],
)
def test_an_id_that_names_nothing_is_reported(feed, caplog, name, old, new):
    read_instance(feed(**{name: FEED[name].replace(old, new)}), date="2026-01-05", routes="10,X")
    (warning,) = [record.getMessage() for record in caplog.records if record.levelno == logging.WARNING]
    assert f"{name}.txt, line" in warning and "left out" in warning


def with_trip(feed, trip_id, *calls):
    """One more trip on weekdays. A call is its arrival, departure, stop, sequence and Flex location."""
    header, *rows = FEED["stop_times"].splitlines()
    stop_times = [
        f"{header},location_id",
        *(f"{row}," for row in rows),
        *(f"{trip_id},{call}" for call in calls),
    ]
    return feed(
        trips=f"trip_id,route_id,service_id\n{trip_id},r1,week\nnight,r1,week\n12,r2,week\nloop,r1,sunday\n",
        stop_times="\n".join(stop_times) + "\n",
    )


@pytest.mark.parametrize("trip_id", ["#-7", "# 7", "//7", "total", "NaN"])
def test_a_feed_has_no_comments_or_footers(feed, trip_id):
    folder = with_trip(feed, trip_id, "9:00:00,9:00:00,a,1,", "9:30:00,9:30:00,b,2,")
    assert trips(folder, date="2026-01-05") == WEEKDAY | {trip_id: (540, 570)}


@pytest.mark.parametrize(
    ("calls", "cause"),
    [
        ([",,,1,zone", ",,,2,zone"], "service on demand"),
        (["9:00:00,9:00:00,a,1,"], "fewer than two stops"),
        ([], "fewer than two stops"),
        (["9:00:00,9:00:00,a,1,", ",,b,2,"], "no time such as"),
        (["9:00:00,9:00:00,a,1,", "soon,soon,b,2,"], "no time such as"),
        (["9:00:00,9:00:00,a,1,", "9:00:00,9:00:00,b,2,"], "an end that is not after its start"),
        (["9:00:00,9:00:00,a,1,", "8:30:00,8:30:00,b,2,"], "an end that is not after its start"),
        (["9:00:00,9:00:00,a,1,", "9:30:00,9:30:00,b,last,"], "a stop_sequence that is no whole number"),
        (["9:00:00,9:00:00,a,1,", "9:30:00,9:30:00,b,1,"], "two first or two last stops"),
        (["9:00:00,9:00:00,a,1,", "9:30:00,9:30:00,,2,"], "no stop_id"),
    ],
)
def test_an_odd_trip_is_left_out_and_named(feed, caplog, calls, cause):
    problem = read_instance(with_trip(feed, "odd", *calls), date="2026-01-05")
    assert set(problem.ids) == set(WEEKDAY) and cause in problem.left_out["odd"]
    assert f"left out 1 trip with {cause}" in caplog.text and ": odd" in caplog.text


@pytest.mark.parametrize(
    ("name", "old", "new", "kept", "cause"),
    [
        ("frequencies", "1800", "0", ["loop@09:00"], "no usable period or headway"),
        ("frequencies", "08:00:00,09:00:00", "08:00:00,09:05:00", list(SUNDAY), "an earlier row"),
        ("trips", "r2,week,12", "r2,week,12\nr2,sunday,loop", list(SUNDAY), "an earlier row"),
    ],
)
def test_an_odd_row_is_left_out_and_named(feed, caplog, name, old, new, kept, cause):
    assert list(trips(feed(**{name: FEED[name].replace(old, new)}), date="2026-01-06")) == kept
    assert cause in caplog.text


def test_times_that_start_again_at_midnight_go_on(feed, caplog):
    folder = with_trip(feed, "late", "23:10:00,23:10:00,a,1,", "00:02:00,00:02:00,b,2,")
    assert trips(folder, date="2026-01-05")["late"] == (1390, 1442)
    assert "1 trip with times that start again at midnight" in caplog.text


def can_follow(problem, one, other):
    return problem.network.path_costs([(problem.ids.index(one), problem.ids.index(other))])[0] < math.inf


@pytest.mark.parametrize(("start", "follows"), [("8:20:00", False), ("8:21:00", True)])
def test_a_driver_must_travel_between_stops(feed, start, follows):
    """Trip 12 ends at 8:00:30, 5.56 km from the castle. That takes 17 minutes, and the connection 3."""
    folder = with_trip(feed, "next", f"{start},{start},c,1,", "9:00:00,9:00:00,a,2,")
    assert can_follow(read_instance(folder, date="2026-01-05"), 12, "next") == follows
    assert can_follow(read_instance(folder, date="2026-01-05", ignore_places=True), 12, "next")


def test_modes_share_no_driver_and_can_be_chosen(feed):
    folder = with_trip(feed, "next", "9:00:00,9:00:00,b,1,", "9:30:00,9:30:00,a,2,")
    assert can_follow(read_instance(folder, date="2026-01-05"), 12, "next")
    (folder / "routes.txt").write_text(FEED["routes"].replace("704", "900"))
    assert not can_follow(read_instance(folder, date="2026-01-05"), 12, "next")
    for wanted in ("tram", 0, "900"):
        assert list(trips(folder, date="2026-01-05", route_types=wanted)) == [12]
    with pytest.raises(InputError, match=r"no route has the type 'ferry'; it has 3 \(bus\), 900 \(tram\)"):
        read_instance(folder, date="2026-01-05", route_types="ferry")


def test_relief_points_cut_trips_into_pieces_that_follow_each_other(feed, caplog):
    problem = read_instance(feed(), date="2026-01-05", relief_points="bridge")
    assert dict(zip(problem.ids, problem.start, strict=True)) == {12: 425, "night#1": 1420, "night#2": 1465}
    assert can_follow(problem, "night#1", "night#2") and "spaced evenly" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"relief_points": "Brigde"}, "no stop 'Brigde' for a relief point; did you mean Bridge"),
        ({"depots": "garage"}, "no place garage for a depot"),
        ({"depots": "a", "ignore_places": True}, "depots does not apply to trips whose places are ignored"),
    ],
)
def test_wrong_places_are_named(feed, options, cause):
    with pytest.raises(InputError, match=cause):
        read_instance(feed(), date="2026-01-05", **options)


def test_other_folders_and_archives_are_refused(feed, tmp_path, monkeypatch):
    archive = zipped(feed(), tmp_path)
    with pytest.raises(InputError, match="not a GTFS feed"):
        read_instance(tmp_path)
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 200)
    with pytest.raises(InputError, match=r"stop_times\.txt: .* more than the limit of 200"):
        read_instance(archive)
    archive.write_bytes(archive.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut off or damaged"):
        read_instance(archive)


def test_coordinates_are_read_as_people_write_them_or_named(tmp_path, caplog):
    shutil.copytree(sample_path("town"), tmp_path / "town", copy_function=shutil.copyfile)
    stops = tmp_path / "town" / "stops.txt"
    stops.write_text(stops.read_text().replace(",-", ",\u2212").replace("52.012", "n/a"), encoding="utf-8")
    coordinates = read_instance(tmp_path / "town").timetable.places.coordinates
    assert coordinates["college"] == (52.035, -1.085) and "not used, at depot" in caplog.text


def vehicles(feed, blocks, links=(), **options):
    """For trips t0, t1, ... of an hour each in these blocks: each one's next trip and vehicle. t1 is on route X."""
    names = [f"t{number}" for number in range(len(blocks))]
    folder = feed(
        frequencies=None,
        trips="route_id,service_id,trip_id,block_id\n"
        + "".join(
            f"r{1 + (name == 't1')},week,{name},{block}\n" for name, block in zip(names, blocks, strict=True)
        ),
        stop_times="trip_id,arrival_time,departure_time,stop_id,stop_sequence\n"
        + "".join(
            f"{name},,{8 + hour}:00:00,a,1\n{name},{9 + hour}:00:00,,b,2\n" for hour, name in enumerate(names)
        ),
        transfers="from_trip_id,to_trip_id,transfer_type\n" + "".join(f"{link}\n" for link in links),
    )
    return [(trip.continued_by, trip.block) for trip in read_instance(folder, **options).timetable.trips]


@pytest.mark.parametrize(
    ("blocks", "links", "expected"),
    [
        (["", ""], ["t0,t1,5"], [("t1", "trip t0"), (None, "trip t0")]),
        (["", ""], ["t0,t1,1", "t1,t0,4", "t0,other,4"], [(None, None), (None, None)]),
        (["p", "p", "q", "q"], ["t0,t2,4"], [("t2", "p"), (None, "p/2"), ("t3", "p"), (None, "p")]),
        (["p", "q", "p"], ["t1,t2,4"], [(None, "p"), ("t2", "q"), (None, "q")]),
        (["p", "q", "r"], ["t0,t2,4", "t1,t2,4"], [("t2", "p"), ("t2", "q"), (None, "p")]),
    ],
)
def test_linked_trips_share_a_vehicle_whatever_their_blocks_say(feed, blocks, links, expected):
    assert vehicles(feed, blocks, links) == expected


@pytest.mark.parametrize("choice", [{"routes": "10"}, {"routes": "10", "date": "2026-01-05"}])
@pytest.mark.parametrize(("blocks", "links"), [("pppp", []), ("pqpp", ["t0,t1,4", "t1,t2,4"])])
def test_a_driver_does_not_sit_through_a_trip_of_a_route_that_is_left_out(feed, choice, blocks, links):
    assert vehicles(feed, blocks, links, **choice) == [(None, "p"), ("t3", "p"), (None, "p")]


def test_a_name_that_is_another_routes_id_must_be_told_apart(feed):
    folder = feed(routes=FEED["routes"].replace(",X,", ",r1,"))
    with pytest.raises(InputError, match="write id:r1 or name:r1"):
        trips(folder, date="2026-01-05", routes="r1")
    assert [list(trips(folder, date="2026-01-05", routes=each)) for each in ("id:r1", "name:r1")] == [
        ["night"],
        [12],
    ]


def test_trips_without_stops_are_refused_unless_places_are_ignored(feed):
    folder = feed(stop_times=FEED["stop_times"].replace("stop_id", "halt"))
    with pytest.raises(InputError, match="has no stop_id"):
        trips(folder, date="2026-01-05")
    assert trips(folder, date="2026-01-05", ignore_places=True) == WEEKDAY
