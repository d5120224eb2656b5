import pytest
from absl import flags

from rlhh_jax.cli import instance_flags
from rlhh_jax.errors import InputError
from rlhh_jax.formats.samples import sample_path
from rlhh_jax.problems.bdsp import DutyRules
from rlhh_jax.problems.files import read_rules


@pytest.mark.parametrize(
    ("times", "span"),
    [
        ("23:40,25:10:00", (1420, 1510)),
        ("23:40,01:10", (1420, 1510)),
        ("24:30,01:10", (1470, 1510)),
        ("7:05:00,8:00:30", (425, 480.5)),
        ("11:40 PM,12:10:00\u202fam", (1420, 1450)),
        ("12:05 p.m.,1 PM", (725, 780)),
        ("7h05,8h00", (425, 480)),
        ("0705,0800", (425, 480)),
        ("425,480.0", (425, 480)),
        ("11:40:00 PM,1/1/1900 1:10:00 AM", (1420, 1510)),
        ("2026-01-31T23:40:00Z,2026-02-01T01:10:00Z", (1420, 1510)),
        ("01/02/2026 07:05,01/02/2026 08:00", (425, 480)),
        ("01/02/2026 23:40,02/02/2026 00:10", (1420, 1450)),
        ("02/01/2026 23:40,02/02/2026 00:10", (1420, 1450)),
        ("31.1.2026 23:40,1.2.2026 0:10", (1420, 1450)),
        ('"Jan 31, 2026 11:40 PM","Sun, 1 February 2026 12:10 AM"', (1420, 1450)),
        ("31-Jan-26 23:40,01-Feb-26 00:10", (1420, 1450)),
        ("1/1/1900 0:30,1:10", (1470, 1510)),
        ("1/2/1904 0:30,1:10", (1470, 1510)),
        ("540,600", (540, 600)),
    ],
)
def test_forms_of_time(read, times, span):
    problem = read(f"start_time,end_time\n{times}\n")
    assert (problem.ids, problem.start[0], problem.end[0]) == ((1,), *span)


@pytest.mark.parametrize(
    "content",
    [
        "Trip No.,Departure,Arrival\n7,07:05,08:00",
        "From,To,Arrival time,Departure time,Trip\nA,B,08:00,07:05,7",
        "from,to,start_minute,end_minute,id\nA,B,425,480,7",
        "id,Start (min),Duration (min)\n7,425,55",
        "id,start_time,duration\n7,07:05,55",
        "id,start,end,duration\n7,07:05,08:00,0:55",
        ",trip_id,start,end\n0,7,07:05,08:00",
    ],
)
def test_usual_headers(read, content_of, content):
    assert content_of(read(content)) == {"ids": (7,), "start": [425], "end": [480]}


def test_ids_and_row_order_are_the_users(read):
    problem = read('id,start,end\n007,9:00,10:00\n7,8:00,9:00\n#3,7:00,8:00\n"a,b",6:00,7:00')
    assert (problem.ids, problem.start.tolist()) == (("007", 7, "#3", "a,b"), [540, 480, 420, 360])


def test_minutes_give_the_day_of_a_clock_time(read, refusal):
    header = "start_time,end_time,start_minute,end_minute\n"
    assert read(header + "00:25,01:12,1465,1512").start[0] == 1465
    assert "line 2: start_minute 1466 does not agree with start_time 00:25" in refusal(
        header + "00:25,01:12,1466,1512"
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            "id,start,end\nA,6:00,7:00\nA 2,6:00,11:00",
            "line 3: trip A 2 takes 300 minutes, but max_driving_w",
        ),
        ("start,end\n9:00,9:00", "line 2: trip 1 must end after it starts"),
        ("start,end\n9:00,9:75", "line 2: end must be a clock time"),
        ("start,end\n9:00,600", "line 2: end must be a clock time"),
        ("start,end\n9:00,10:00\n11:00", "line 3: the row has 1 cells for 2 columns"),
        ('start,end,note\n9:00,10:00,"a\n11:00,12:00,b\n', "line 2: a quote opens here and never closes"),
        ("start,end,duration\n9:00,10:00,50", "line 2: duration 50 does not agree"),
        ("start,end\n0.25,0.3", "fractions of a day"),
        ("start,end\n8.30,9.15", "clock times with a point"),
        ("start,end\n" + "830,915\n", "clock times without a colon"),
        ("start,end\n31/02/2026 23:40,01/03/2026 00:10", "line 2: the date '31/02/2026' of start is unclear"),
        ("day,start,end\nMon,9:00,10:00\nTue,9:00,10:00", "line 3: day changes from 'Mon' to 'Tue'"),
        ("trip_id,start_time\nA,9:00", "line 1: there is no end column"),
        ("start,end\n", "no rows"),
        ("trip_id,arrival_time,departure_time,stop_sequence\nA,9:00,9:00,1", "one file of a GTFS feed"),
    ],
)
def test_faults_are_named(refusal, content, cause):
    assert cause in refusal(content)


def test_a_trip_that_may_belong_to_either_end_of_the_day_is_refused(read, refusal):
    content = "start,end\n23:40,00:10\n00:25,01:12"
    assert "If it ends the day, write 24:25" in refusal(content)
    assert read(content, trust="times").start.tolist() == [1420, 25]


@pytest.mark.parametrize(
    "option",
    [
        {"num_customers": 1},
        {"rounding": "round"},
        {"max_vehicles": 1},
        {"vehicle_cost": 1},
        {"capacity": 1},
        {"date": "2026-01-05"},
    ],
)
def test_options_that_do_not_apply_are_refused(refusal, option):
    assert f"{next(iter(option))} does not apply" in refusal("start,end\n9:00,10:00", **option)


def test_the_sample_rules_are_the_defaults():
    assert read_rules(sample_path("rules.toml")) == DutyRules()


def test_rules_reach_the_problem(read, write):
    rules = write('[rules]\r\nMax-Work = 600\r\nmin_break = "45"'.encode("utf-16"), "rules.toml")
    assert read("start,end\n9:00,10:00", rules=rules).rules == DutyRules(max_work=600, min_break=45)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\nmax_wrok = 600", "line 2: 'max_wrok' is not one of the rules; did you mean max_work"),
        ("sign_on = 5\nmax_trips = 2.5", "line 2: max_trips must be a whole number"),
        ("max_work = nan", "line 1: max_work must be a number"),
        ("max_work = 1" + "0" * 400, "line 1: max_work must be a number"),
        ("max_work = 600\nMAX_WORK = 500", "line 2: max_work is given twice"),
        ("max_work: 600", "not valid TOML.*line 1"),
        ("", "empty"),
    ],
)
def test_faults_in_rules_are_named(write, content, cause):
    with pytest.raises(InputError, match=rf"rules\.toml.*{cause}"):
        read_rules(write(content, "rules.toml"))


def parsed(*arguments):
    flag_values = flags.FlagValues()
    instance_flags.define(flag_values)
    flag_values(["rlhh", *arguments])
    return flag_values


def test_flags_give_only_what_was_set():
    assert instance_flags.options(parsed()) == {}
    options = instance_flags.options(parsed("--num_customers=5", "--rounding=dimacs", "--routes=1,2"))
    assert options == {"num_customers": 5, "rounding": "dimacs", "routes": ["1", "2"]}


def test_the_flag_for_a_rule_overrides_the_file(write):
    rules = write("max_work = 600\nsign_on = 5", "rules.toml")
    problem = instance_flags.read(parsed(f"--rules={rules}", "--sign_on=0"), sample_path("trips_40.csv"))
    assert problem.rules == DutyRules(max_work=600, sign_on=0)
