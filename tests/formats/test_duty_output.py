"""The duty table, the runs of TODS and the chart."""

import csv
import itertools
import shutil
from collections import Counter

import openpyxl
import pytest

import rlhh_jax as rlhh
from rlhh_jax.problems.files import check_output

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


@pytest.fixture
def two_days(tmp_path):
    """The town, whose route 3 runs on one Saturday and one Monday."""
    feed = shutil.copytree(TOWN, tmp_path / "feed", copy_function=shutil.copyfile)
    (feed / "trips.txt").write_text((TOWN / "trips.txt").read_text().replace("3,weekday", "3,fair"))
    (feed / "calendar_dates.txt").write_text(
        "service_id,date,exception_type\nfair,20260110,1\nfair,20260112,1\n"
    )
    return feed


def test_tods_keeps_the_runs_of_other_days_and_routes_and_replaces_its_own(tmp_path, two_days):
    path = tmp_path / "run_events.txt"
    for date, routes in (("06", "1"), ("10", None), ("06", "2"), ("07", "1"), ("10", None)):
        solved(two_days, date=f"2026-01-{date}", routes=routes).save(path)
    events = rows(path)
    assert Counter(row["trip_id"] for row in events if row["trip_id"]) == Counter(
        row["trip_id"] for row in rows(TOWN / "trips.txt")
    )
    assert len({(row["service_id"], row["run_id"], row["event_sequence"]) for row in events}) == len(events)
    with pytest.raises(rlhh.InputError, match="would have two drivers"):
        solved(two_days, date="2026-01-12").save(path)
    assert rows(path) == events


def test_tods_has_the_coordinates_of_a_new_or_moved_depot(tmp_path):
    path, stops = tmp_path / "run_events.txt", [row["stop_id"] for row in rows(TOWN / "stops.txt")]
    times = {pair: 5 for stop in stops for pair in (("garage", stop), (stop, "garage"))}
    with pytest.raises(rlhh.InputError, match="needs the coordinates of garage"):
        check_output(path, rlhh.read_instance(TOWN, depots="garage", places=rlhh.Places(travel_times=times)))
    for depot, lat in (("garage", 52.01), ("garage", 52.02), ("depot", 52.03)):
        solved(depots=depot, places=rlhh.Places(coordinates={depot: (lat, -1.0)})).save(path)
    written = {row["stop_id"]: row["stop_lat"] for row in rows(tmp_path / "stops_supplement.txt")}
    assert written == {"garage": "52.02", "depot": "52.03"}


def test_tods_gives_no_block_to_a_run_by_headway(tmp_path):
    feed = shutil.copytree(TOWN, tmp_path / "feed", copy_function=shutil.copyfile)
    (feed / "frequencies.txt").write_text(
        "trip_id,start_time,end_time,headway_secs\n105,08:00:00,09:00:00,1800\n"
    )
    solved(feed).save(tmp_path / "run_events.txt")
    trips = [row for row in rows(tmp_path / "run_events.txt") if row["trip_id"]]
    assert [row["trip_id"] for row in trips if not row["block_id"]] == ["105", "105"]


def test_tods_is_refused_before_the_solve_if_a_run_would_begin_before_midnight(tmp_path):
    with pytest.raises(rlhh.InputError, match="signs on before 00:00:00"):
        check_output(tmp_path / "run_events.txt", rlhh.read_instance(TOWN, rules=rlhh.DutyRules(sign_on=400)))


def test_the_table_and_the_sheet_show_the_same_times_and_the_notes(read, tmp_path):
    result = rlhh.solve(read("start,end,Headsign\n00:05:30,01:00,Harbour"))
    result.save(tmp_path / "a.csv")
    result.save(tmp_path / "a.xlsx")
    assert [(row["start_time"], row["Headsign"]) for row in rows(tmp_path / "a.csv")[:2]] == [
        ("'-00:04:30", ""),
        ("00:05:30", "Harbour"),
    ]
    _, sign_on, trip, _ = openpyxl.load_workbook(tmp_path / "a.xlsx")["duties"].values
    assert (sign_on[3], str(trip[3]), trip[-1]) == ("-00:04:30", "00:05:30", "Harbour")
