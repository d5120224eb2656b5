import datetime
import logging
import shutil
from pathlib import Path

import pytest

from rlhh_jax.errors import InputError
from rlhh_jax.formats import text
from rlhh_jax.formats.samples import sample_path
from rlhh_jax.problems.files import read_instance

FEED = {
    "routes": "route_id,route_short_name\nr1,10\nr2,X\n",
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


def test_the_sample_needs_no_date_and_the_assumption_is_stated(caplog):
    with caplog.at_level(logging.INFO):
        assert read_instance(sample_path("gtfs")).size == 19
    assert "Stops are not modelled" in caplog.text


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
        ("stop_times", "00:20:00,00:20:00", ",", "stop_times.txt, line 8: arrival_time must be a time"),
        ("stop_times", "loop,00:20:00,00:20:00,a,2", "", "line 4: trip loop has fewer than two stops"),
        (
            "stop_times",
            "loop,00:00:00,00:00:00",
            "loop,23:50:00,23:50:00",
            "line 8: trip loop must end after",
        ),
        ("stop_times", "stop_sequence", "order", "line 1: there is no stop_sequence column"),
        ("frequencies", "1800", "0", "frequencies.txt, line 2: headway_secs must be above 0"),
        ("frequencies", "08:00:00,09:00:00", "08:00:00,09:05:00", "line 3: the periods of trip loop overlap"),
        ("frequencies", "09:10:00,3600", "19:00:00,1", "more trips than the limit of 5,000"),
        ("calendar_dates", "20260106,1", "20260106,3", "line 3: exception_type must be 1 or 2"),
        ("trips", "r2,week,12", "r2,sunday,loop", "line 4: id loop is already used on line 3"),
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
