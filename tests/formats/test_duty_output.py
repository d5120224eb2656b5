"""The duty table, the runs of TODS and the chart."""

import csv
import itertools
import shutil
from collections import Counter

import pytest

import rlhh_jax as rlhh

TOWN = rlhh.sample_path("town")


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def solved(feed=TOWN, **options):
    return rlhh.solve(rlhh.read_instance(feed, **options), work_limit=1e5)


def test_each_duty_in_the_table_is_an_unbroken_way_from_the_depot_and_back(tmp_path):
    result = solved(depots="Bus Depot")
    result.save(tmp_path / "duties.csv")
    table = rows(tmp_path / "duties.csv")
    assert {row["activity"] for row in table} == {"sign_on", "travel", "trip", "wait", "break", "sign_off"}
    duties = [list(duty) for _, duty in itertools.groupby(table, lambda row: row["duty"])]
    for duty in duties:
        assert duty[0]["from_name"] == duty[-1]["to_name"] == "Bus Depot"
        for one, other in itertools.pairwise(duty):
            assert (one["end_time"], one["to"]) == (other["start_time"], other["from"])
    work = sum(float(duty[-1]["end_minute"]) - float(duty[0]["start_minute"]) for duty in duties)
    assert result.cost == 1440 * len(duties) + work


def test_tods_runs_cover_each_trip_from_its_first_stop_to_its_last(tmp_path):
    solved(relief_points="station").save(tmp_path / "tods" / "run_events.txt")
    events = [row for row in rows(tmp_path / "tods" / "run_events.txt") if row["trip_id"]]
    trips = Counter(row["trip_id"] for row in rows(TOWN / "trips.txt"))
    for end in ("start", "end"):
        assert Counter(row["trip_id"] for row in events if row[f"{end}_mid_trip"] == "2") == trips
        assert {row[f"{end}_location"] for row in events if row[f"{end}_mid_trip"] == "1"} == {"station"}
    assert [path.name for path in (tmp_path / "tods").iterdir()] == ["run_events.txt"]


def test_tods_adds_what_the_feed_lacks_and_keeps_what_was_there(tmp_path):
    feed = shutil.copytree(TOWN, tmp_path / "feed")
    (feed / "trips.txt").write_text((TOWN / "trips.txt").read_text().replace("3,weekday", "3,fair"))
    (feed / "calendar_dates.txt").write_text("service_id,date,exception_type\nfair,20260105,1\n")
    (tmp_path / "stops_supplement.txt").write_text("stop_id,stop_name\nyard,Old yard\n")
    places = rlhh.Places(coordinates={"garage": (52.01, -1.0)})
    solved(feed, date="2026-01-05", depots="garage", places=places).save(tmp_path / "run_events.txt")
    (day,) = rows(tmp_path / "calendar_dates_supplement.txt")
    assert {row["service_id"] for row in rows(tmp_path / "run_events.txt")} == {day["service_id"]}
    assert day["date"] == "20260105"
    assert [row["stop_id"] for row in rows(tmp_path / "stops_supplement.txt")] == ["yard", "garage"]


def test_tods_needs_a_feed(tmp_path):
    with pytest.raises(rlhh.InputError, match="TODS needs the trips of a GTFS feed"):
        solved(rlhh.sample_path("trips_40.csv")).save(tmp_path / "run_events.txt")


def test_the_chart_shows_travel_and_grows_with_the_duties():
    figure = rlhh.plot_solution(solved(depots="depot"))
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert "travel" in labels and "split" not in labels
    crowd = rlhh.solve(rlhh.BDSP(start=[400] * 200, end=[460] * 200), work_limit=1e4)
    assert rlhh.plot_solution(crowd).get_figheight() / 200 >= 0.1
