"""Excel workbooks read like the same tables as CSV, and those like the same day through the API."""

import csv
import datetime
import zipfile
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pytest

import rlhh_jax as rlhh
from rlhh_jax.formats.tables import workbook
from tests.formats.resaving import ANY_FORMAT, TABLES_ONLY

DAY = rlhh.sample_path("deliveries")


@pytest.fixture
def book(tmp_path):
    def book(name="book.xlsx", merged=(), change=None, **sheets):
        content = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = content.create_sheet(title)
            for row in rows:
                sheet.append(row)
            for cells in merged:
                sheet.merge_cells(cells)
        if change:
            change(content)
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
    ) and not caplog.text
    trips = [["id", "start", "end", "from", "to"], [1, datetime.time(7), datetime.time(8), "D", "A"]]
    timetable = book("day.xlsx", trips=trips, travel_times=square)
    duties = rlhh.read_instance(timetable, depots="D")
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
        (
            {"a": [["x", "y", "demand"], [], [0, 0, 0], [1, "#N/A", 1]]},
            "sheet a, line 4: y holds the error #N/A",
        ),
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


STOPS = [
    ["id", "x", "y", "demand", "capacity", "note"],
    ["depot", 0, 0, 0, 9],
    ["A", 1, 0, 1],
    ["B", 2, 0, 1],
]


def rewritten(path, member, old, new):
    """The workbook with one text of one of its XML files replaced."""
    with zipfile.ZipFile(path) as source:
        members = {name: source.read(name) for name in source.namelist()}
    assert old in members[member]
    with zipfile.ZipFile(path, "w") as target:
        for name, content in members.items():
            target.writestr(name, content.replace(old, new) if name == member else content)
    return path


def test_a_hidden_row_is_refused_unless_it_is_above_the_table(book):
    def hiding(number):
        return lambda content: setattr(content["a"].row_dimensions[number], "hidden", True)

    with pytest.raises(rlhh.InputError, match="line 4: the row is hidden"):
        rlhh.read_instance(book(change=hiding(4), a=STOPS))
    assert rlhh.read_instance(book(change=hiding(1), a=[["Monday"], *STOPS])).size == 2


def test_a_hidden_sheet_never_counts_unseen(book):
    def hide(content):
        content["vehicles"].sheet_state = "hidden"

    path = book(change=hide, a=STOPS, vehicles=[["capacity"], [1]])
    with pytest.raises(rlhh.InputError, match=r"'vehicles' is hidden.*--ignore_sheets=vehicles"):
        rlhh.read_instance(path)
    assert rlhh.read_instance(path, ignore_sheets="vehicles").capacity == 9


@pytest.mark.parametrize(
    "rows", [[["id", "lunch"], ["van", 30]], [["max_duration", 480]]], ids=["a table", "one setting"]
)
def test_a_sheet_that_may_hold_rules_is_refused(book, rows):
    path = book(Monday=STOPS, Terms=rows, Summary=[["stops", 2], ["kg", 2]], Contact=[["Ask the office"]])
    with pytest.raises(
        rlhh.InputError, match=r"sheet 'Terms', which may hold rules.*--ignore_sheets=terms\"$"
    ):
        rlhh.read_instance(path)
    assert rlhh.read_instance(path, ignore_sheets="terms").size == 2


def test_one_of_two_days_is_chosen_by_setting_the_other_aside(book):
    path = book(Monday=STOPS, Tuesday=STOPS[:3], Fleet=[["capacity"], [1]])
    with pytest.raises(rlhh.InputError, match="name one sheet"):
        rlhh.read_instance(path)
    problem = rlhh.read_instance(path, ignore_sheets="Monday")
    assert (problem.size, problem.capacity) == (1, 1)


def test_a_formula_counts_only_once_a_spreadsheet_has_calculated_it(book):
    def stored(value):
        path = book(a=[*STOPS, ["C", 3, 0, "=2*3"]])
        return rewritten(path, "xl/worksheets/sheet2.xml", b"<v />", b"<v>%d</v>" % value)

    with pytest.raises(rlhh.InputError, match="D5 holds a formula with no value"):
        rlhh.read_instance(stored(0))
    assert rlhh.read_instance(stored(6)).demand[3] == 6
    assert (
        rlhh.read_instance(rewritten(stored(0), "xl/workbook.xml", b'fullCalcOnLoad="1"', b"")).demand[3] == 0
    )


def test_an_error_in_a_note_does_no_harm_and_escapes_are_undone(book):
    rows = [
        *STOPS[:2],
        ["A_x000D_", 1, 0, 1, None, "#N/A"],
        ["B", 2, 0, 1, None, "Gate 2_x000D_\nring_x0007_twice"],
    ]
    problem = rlhh.read_instance(book(a=rows))
    assert (problem.ids, problem.notes) == (("A", "B"), {"note": ["", "#N/A", "Gate 2 ring twice"]})


def test_any_text_leaves_a_workbook_and_a_picture_that_open(tmp_path):
    ids = ["a\x0bb\uffff", "_x0041_"]
    result = rlhh.solve(
        rlhh.VRPTW(coordinates=[(0, 0), (1, 0), (2, 0)], demand=[0, 1, 1], capacity=1, ids=ids)
    )
    result.save(tmp_path / "a.xlsx")
    rlhh.plot_solution(result, tmp_path / "a.svg")
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    with zipfile.ZipFile(tmp_path / "a.xlsx") as archive:
        texts = [
            text
            for name in archive.namelist()
            for text in ElementTree.fromstring(archive.read(name)).itertext()
        ]
    assert {"a b ", "_x005F_x0041_"} <= set(texts)


def test_customers_may_have_a_sheet_of_travel_times_and_a_failure_names_the_unread_sheet(book):
    times = [["from", "to", "minutes"], ["depot", "A", 3], ["A", "depot", 4]]
    assert rlhh.read_instance(book(a=[["id"], ["depot"], ["A"]], travel_times=times)).check([(0,)]) == 7
    with pytest.raises(rlhh.InputError, match=r"(?s)'Depots'.*no row is clearly the depot"):
        rlhh.read_instance(book(customers=[STOPS[0], *STOPS[2:]], Depots=STOPS[:2]))
