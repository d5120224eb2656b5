"""Each column of each table is used, only describes, or is refused."""

import shlex

import pytest

import rlhh_jax as rlhh

STOPS = ["id,x,y,demand", "depot,0,0,0", "A,1,0,1", "B,2,0,1", "C,3,0,1"]
TRIPS = ["id,start,end", "1,07:00,08:00", "2,09:00,10:00", "3,11:00,12:00"]


def with_column(rows, header, cells):
    cells = [header, *[""] * (len(rows) - 4), *cells.split("|")]
    return "\n".join(f'{row},"{cell}"' for row, cell in zip(rows, cells, strict=True))


def pasted(message):
    """The options that a message's last line gives."""
    return dict(flag.removeprefix("--").split("=", 1) for flag in shlex.split(message.splitlines()[-1]))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *(
            (header, "8|8|8")
            for header in ("MaxStops", "Leergut", "empties (kg)", "priority", "weight_min", "revenue")
        ),
        ("active", "no|no|no"),
        ("zone", "North|South|East"),
        ("Lieferung", "08:00|9:30|10:00"),
        ("Zeitfenster", "from 8 to 12|from 9 to 11|from 1 to 3"),
        ("visits", "Mon Wed Fri|Tue Thu Sat|Mon Tue Sun"),
        ("needs", "tail lift|cold chain|two men"),
        ("pickup address", "4 Mill Lane|7 High Street|9 Dock Road"),
        ("Address (pickup)", "4 Mill Lane|7 High Street|9 Dock Road"),
        ("driver name", "Ann|Bob|Cy"),
        ("after", "|A|B"),
        ("Lieferzeit", "8 Bis 12 Uhr|9 Bis 11 Uhr|1 Bis 3 Uhr"),
        ("Order status", "ready to ship|cancelled by customer|waits for stock"),
        ("State", "open|cancelled|open"),
        ("Job", "pickup|delivery|swap"),
        ("Number", "90|80|85"),
        ("Cost, in $", "1|2|3"),
    ],
)
def test_a_column_that_may_hold_a_rule_is_refused_with_a_flag_to_paste(read, refusal, header, cells):
    content = with_column(STOPS, header, cells)
    message = refusal(content, capacity=9)
    assert repr(header) in message and list(pasted(message)) == ["ignore_columns"]
    assert read(content, capacity=9, **pasted(message)).notes == {}


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *(
            (header, "8|8|8")
            for header in ("Post code", "PHONE (mobile)", "Address line 2", "Invoice #", "customer_id")
        ),
        ("Delivery instructions", "not before 9:00||"),
        ("Anschrift", "4 Mill Lane|7 High Street|9 Dock Road"),
        ("Order date", "2026-01-02|2026-01-03|2026-01-03"),
        ("Order", "001|002|003"),
    ],
)
def test_a_column_that_describes_goes_to_the_output(read, caplog, header, cells):
    problem = read(with_column(STOPS, header, cells), capacity=9)
    assert problem.notes == {header: ["", *cells.split("|")]} and not caplog.text


def test_empty_columns_and_row_numbers_need_no_flag(read):
    rows = [f"{number - 1 if number else ''},{row}" for number, row in enumerate(STOPS)]
    assert read(with_column(rows, "returns", "|-|"), capacity=9).ids == ("A", "B", "C")


def test_a_column_without_a_header_is_refused_by_its_number(read, refusal):
    content = "id,,x,y\ndepot,0,0,0\nA,90,1,0"
    assert read(content, **pasted(refusal(content))).size == 1
    assert read(content, columns="demand=column 2", capacity=99).demand[1] == 90


@pytest.mark.parametrize(
    ("header", "cells"), [("driver", "Ann|Bob|Cy"), ("vehicle_type", "midi|midi|long"), ("from", "A|B|A")]
)
def test_a_column_of_trips_is_refused_too(refusal, header, cells):
    assert pasted(refusal(with_column(TRIPS, header, cells))) == {"ignore_columns": header}


@pytest.mark.parametrize(
    "header", ["Line", "route_short_name", "trip_headsign", "Destination", "direction_id"]
)
def test_a_column_that_describes_trips_is_kept(read, header):
    assert read(with_column(TRIPS, header, "4|4|5")).notes == {header: {1: "4", 2: "4", 3: "5"}}


def test_one_message_has_the_columns_of_all_tables_and_repeats_the_flags_so_far(read, write):
    options = {
        "vehicles": write("id,count,capacity,lunch\nvan,1,9,30", "vans.csv"),
        "distances": write("from,to,km,toll\ndepot,A,1,3\nA,depot,1,3", "roads.csv"),
    }
    content = "id,demand,returns,zone,redy,bis\ndepot,0,,,,\nA,1,9,N,5,70"
    with pytest.raises(rlhh.InputError) as caught:
        read(content, ignore_columns="zone", columns="due=bis", **options)
    flags = pasted(str(caught.value))
    assert flags == {"columns": "due=bis,ready=redy", "ignore_columns": "zone,returns,lunch,toll"}
    assert read(content, **flags, **options).ready[1] == 5


@pytest.mark.parametrize("option", ["places", "travel_times"])
def test_tables_of_places_refuse_columns_too(read, write, option):
    table = {"places": "id,lat,lon,relief\nX,50,8,no", "travel_times": "from,to,minutes,relief\nX,Y,5,no"}[
        option
    ]
    with pytest.raises(rlhh.InputError, match="'relief'"):
        read("start,end,from,to\n7:00,8:00,X,Y", **{option: write(table, "other.csv")})


def test_one_header_may_mean_something_else_in_each_table(read, write):
    vans = write("id,capacity,amount\nvan,9,2", "vans.csv")
    problem = read("id,x,y,amount\ndepot,0,0,0\nA,1,0,4", vehicles=vans, columns="demand=amount,count=amount")
    assert (problem.demand[1], problem.max_vehicles) == (4, 2)


@pytest.mark.parametrize(
    ("header", "first", "second", "ids"),
    [
        ("Customer ID,Order No", "7,S1", "7,S2", ("S1", "S2")),
        ("Customer ID,Order No", "7,S1", "8,S2", (7, 8)),
        ("Name,STORE_CODE", "Mill,k1", "Inn,k2", ("k1", "k2")),
        ("Name,Phone", "Mill,1", "Mill,1", (1, 2)),
    ],
)
def test_the_ids_are_a_column_that_tells_the_rows_apart(read, header, first, second, ids):
    assert read(f"{header},type,x,y\n,,depot,0,0\n{first},,1,0\n{second},,2,0").ids == ids


@pytest.mark.parametrize(
    ("rows", "options", "depots"),
    [
        ("id,demand|A,1|Yard,|B,2", {}, ["Yard"]),
        ("id,demand|A,0|0,0|B,2", {}, [0]),
        ("id,demand|Home Depot,3|Yard,0", {}, ["Yard"]),
        ("id,demand|A,0|North warehouse,0|Depot,0|B,1", {}, ["North warehouse", "Depot"]),
        ("id,name|1,Mill|2,Depot", {}, [2]),
        ("id,type|A,Drop-off|B,HUB", {}, ["B"]),
        ("id,depot|A,Yard|Yard,|B,Yard", {}, ["Yard"]),
        ("id,service|A,5|Yard,5", {"depots": "yard"}, ["Yard"]),
        ("id,demand|A,0|B,0|C,1", {}, "no row is clearly the depot"),
        ("id,demand|S1,4|S2,|S3,1", {}, "no row is clearly the depot"),
        ("id,demand,service|A,4,5|B,0,5", {}, "no row is clearly the depot"),
        ("id|Main Depot|Tile Depot|A", {}, "may be a depot or a customer"),
        ("id|Depot|Depot Road Bakery|A", {}, "may be a depot or a customer"),
        ("id,demand|S1,4|S2,0|S3,1", {}, "no row is clearly the depot"),
        ("id,demand|N2,4|N1,0|N3,1", {}, ["N1"]),
        ("id|Depot North|Depot South|A", {}, ["Depot North", "Depot South"]),
        ("id,demand|0,4|1,2", {}, "no row is clearly the depot"),
        ("id,service|A,0|B,5", {}, "no row is clearly the depot"),
        ("id,name|0,Yard|1,Home Depot|2,Mill", {}, "'Home Depot' may be a depot or a customer"),
        ("id,type|D,depot|A,Return", {}, "we do not know the type 'Return'"),
        ("id,demand|depot,0|A,1", {"depots": "Yard"}, "depots names Yard"),
    ],
)
def test_a_depot_is_never_guessed_by_its_position(read, refusal, rows, options, depots):
    content = "\n".join(
        f"{row},{f'{place},0' if place else 'x,y'}" for place, row in enumerate(rows.split("|"))
    )
    if isinstance(depots, str):
        assert depots in refusal(content, capacity=9, **options)
    else:
        assert list(read(content, capacity=9, **options).depots) == depots


def test_a_row_that_starts_with_a_hash_is_never_dropped_unseen(read, refusal):
    assert read("name,id,x,y\nYard,depot,0,0\n# checked, twice\n# B Lane,A,1,1\n#,B,2,2").ids == ("A", "B")
    assert "may be an id or a comment" in refusal("id,x,y\ndepot,0,0\nA,1,1\n# B,2,2")
    assert "line 3: id holds the error #REF!" in refusal("id,x,y\ndepot,0,0\n#REF!,1,1\nB,2,2")


def test_the_summary_says_how_the_file_was_read(read):
    problem = read("Site,x,y,Kg,Stop time (s),City\nYard,0,0,,,Ayr\nMill,1,0,4,90,Ayr", capacity=9)
    assert problem.read_as == (
        "depot Yard",
        "'Site' as id, 'Kg' as weight, 'Stop time (s)' as service",
        "'Stop time (s)' converted from seconds to minutes",
        "'City' as notes",
    )
