"""Excel workbooks read like the same tables as CSV, and those like the same day through the API."""

import csv
import datetime
import zipfile

import numpy as np
import openpyxl
import pytest

import rlhh_jax as rlhh
from rlhh_jax.formats.tables import workbook
from tests.formats.test_resaved_files import ANY_FORMAT, TABLES_ONLY

DAY = rlhh.sample_path("deliveries")


@pytest.fixture
def book(tmp_path):
    def book(name="book.xlsx", merged=(), **sheets):
        content = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = content.create_sheet(title)
            for row in rows:
                sheet.append(row)
            for cells in merged:
                sheet.merge_cells(cells)
        content.save(tmp_path / name)
        return tmp_path / name

    return book


def content(problem):
    def plain(value):
        return (
            {key: plain(each) for key, each in value.items()}
            if isinstance(value, dict)
            else np.asarray(value, object).tolist()
        )

    return {name: plain(value) for name, value in problem.arguments().items() if name != "name"}


def through_the_api():
    def table(name):
        return list(csv.DictReader((DAY / name).read_text(encoding="utf-8").splitlines()))

    def minutes(text):
        return 60 * int(text[:2]) + int(text[3:])

    rows = table("customers.csv")
    vehicles = [
        rlhh.VehicleType(
            **{name: row[name] for name in ("id", "depot")},
            **{name: float(row[name]) for name in ("max_duration", "fixed_cost", "distance_cost")},
            count=int(row["count"]),
            capacity={load: float(row[load]) for load in ("weight", "volume")},
            start=minutes(row["start"]),
            end=minutes(row["end"]),
        )
        for row in table("vehicles.csv")
    ]
    return rlhh.VRPTW(
        depots=[row["id"] for row in rows if row["type"] == "depot"],
        ids=[row["id"] for row in rows if row["type"] != "depot"],
        lat_lon=[(float(row["lat"]), float(row["lon"])) for row in rows],
        demand={load: [float(row[load] or 0) for row in rows] for load in ("weight", "volume")},
        ready=[minutes(row["ready"]) for row in rows],
        due=[minutes(row["due"]) for row in rows],
        service=[float(row["service"] or 0) for row in rows],
        penalty=[float(row["penalty"]) if row["penalty"] else None for row in rows],
        allowed_vehicles=[row["allowed_vehicles"].split() or None for row in rows],
        notes={"address": [row["address"] for row in rows]},
        vehicles=vehicles,
    )


def test_csv_workbook_and_api_give_the_same_result():
    problems = [
        rlhh.read_instance(DAY / "customers.csv", vehicles=DAY / "vehicles.csv"),
        rlhh.read_instance(rlhh.sample_path("deliveries.xlsx")),
        through_the_api(),
    ]
    assert content(problems[0]) == content(problems[1]) == content(problems[2])
    one, *others = (
        rlhh.solve(problem, work_limit=5e5).to_dict() | {"seconds": 0, "instance": 0} for problem in problems
    )
    assert others == [one, one] and len(set(one["vehicles"])) > 1


FORMS = {
    name: form
    for name, form in (ANY_FORMAT | TABLES_ONLY).items()
    if name not in ("case", "tabs", "semicolons", "no-break spaces", "mac_roman")
}
FORMS |= {
    "tabs": lambda text: text.replace(",", "\t"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_table_reads_the_same_however_it_was_saved(write, form):
    clean = rlhh.read_instance(DAY / "customers.csv", vehicles=DAY / "vehicles.csv", num_customers=3)
    ids = [*clean.depots, *clean.ids]
    square = [
        ["km", *ids],
        *([name, *(f"{each:.2f}" for each in row)] for name, row in zip(ids, clean.distance, strict=True)),
    ]
    pairs = [["from", "to", "minutes"], *([a, b, f"{ids.index(a) + 0.5}"] for a in ids for b in ids)]
    texts = {name: (DAY / f"{name}.csv").read_text(encoding="utf-8") for name in ("customers", "vehicles")}
    texts |= {
        name: "".join(",".join(row) + "\n" for row in rows)
        for name, rows in (("distances", square), ("durations", pairs))
    }

    def read(save):
        files = {name: write(save(text), f"{name}.csv") for name, text in texts.items()}
        return content(rlhh.read_instance(files.pop("customers"), num_customers=3, **files))

    assert read(FORMS[form]) == read(str)


@pytest.mark.parametrize(
    "window",
    [
        (datetime.time(22), datetime.time(1, 10)),
        (datetime.timedelta(hours=22), datetime.timedelta(hours=25, minutes=10)),
        (datetime.datetime(2026, 3, 1, 22), datetime.datetime(2026, 3, 2, 1, 9, 59, 999_000)),
        ("22:00", datetime.time(1, 10)),
    ],
)
def test_real_date_and_time_cells(book, window):
    rows = [["Monday"], [], [None, "id", "x", "y", "demand", "ready", "due", "service"], [None, "D", 0, 0, 0]]
    problem = rlhh.read_instance(
        book(Orders=[*rows, [None, "007", 1.234, 2.0, 1, *window, datetime.time(0, 5)]]), capacity=1
    )
    assert (problem.ids, problem.coordinates[1].tolist()) == (("007",), [1.234, 2])
    assert (problem.ready[1], problem.due[1], problem.service[1]) == (1320, 1510, 5)


def test_a_merged_cell_holds_for_each_of_its_rows(book):
    rows = [["x", "y", "demand", "due"], [0, 0, 0], [1, 0, 1, 50], [2, 0, 1], [3, 0, 1]]
    assert rlhh.read_instance(book(merged=["D3:D4"], customers=rows), capacity=9).due.tolist() == [
        np.inf,
        50,
        50,
        np.inf,
    ]


def test_every_table_may_be_a_sheet(book, caplog):
    stops, square = [["id", "demand"], ["D", 0], ["A", 1]], [[None, "D", "A"], ["D", 0, 3], ["A", 4, 0]]
    routing = book(Vehicles=[["capacity"], [1]], Customers=stops, distances=square, Help=[["Ask the office"]])
    problem = rlhh.read_instance(
        routing, durations=book("times.xlsx", Sheet1=[square[0], ["D", 0, 5], ["A", 6, 0]])
    )
    assert (problem.check([(0,)]), problem.itinerary((0,)).back) == (
        7,
        11,
    ) and "not used: 'Help'" in caplog.text
    trips = [["id", "start", "end", "from", "to"], [1, datetime.time(7), datetime.time(8), "D", "A"]]
    timetable = book("day.xlsx", trips=trips, travel_times=square)
    duties = rlhh.read_instance(timetable, travel_times=timetable, depots="D")
    assert duties.check([(0,)]) == 1440 + 25 + 60 + 4


@pytest.mark.parametrize(
    ("sheets", "cause"),
    [
        ({"a": [["x"]], "b": [["y"]]}, "name one sheet 'customers'; its sheets are 'a', 'b'"),
        ({}, "the workbook is empty"),
        (
            {"a": [["x", "y", "demand", "due"], [0, 0, 0], [1, 1, 1, "=2*3"]]},
            "sheet a: the cell D3 holds a formula",
        ),
        ({"a": [["x", "y", "demand"], [], [0, 0, 0], [1, "#N/A", 1]]}, "sheet a, line 4: y must be a number"),
    ],
)
def test_faults_are_named(book, sheets, cause):
    with pytest.raises(rlhh.InputError, match=cause):
        rlhh.read_instance(book(**sheets), capacity=1)


def test_a_damaged_or_huge_workbook_is_refused(book, tmp_path, monkeypatch):
    whole = book(a=[["x"]])
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(tmp_path / "cut.xlsx", "w") as cut:
        for name in source.namelist():
            cut.writestr(name, source.read(name)[: -30 if "sheet" in name else None])
    with pytest.raises(rlhh.InputError, match="cut off or damaged"):
        rlhh.read_instance(tmp_path / "cut.xlsx")
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 100)
    with pytest.raises(rlhh.InputError, match="unpacks to over 100 bytes"):
        rlhh.read_instance(whole)
