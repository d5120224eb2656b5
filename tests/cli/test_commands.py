import csv
import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rlhh_jax import sample_path
from rlhh_jax.cli.main import main
from tests.search.runs import HARD

LAUNCH = Path(__file__).parents[2] / "launch"
TRIPS, ROUTES = (f"--instance={sample_path(name)}" for name in ("trips_40.csv", "routes_25.txt"))


@pytest.fixture
def launch(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)

    def run(script, *flags):
        monkeypatch.setattr(sys, "argv", [script, *flags])
        with pytest.raises(SystemExit) as stop:
            runpy.run_path(str(LAUNCH / f"{script}.py"), run_name="__main__")
        return stop.value.code, "".join(capsys.readouterr())

    return run


def test_train_then_evaluate_then_solve(launch):
    flags = [
        "--problem=vrptw",
        "--num_episodes=2",
        "--num_validation=1",
        "--num_workers=1",
        "--work_limit=3e4",
    ]
    status, output = launch("train", *flags, "--data_dir=empty")
    assert status == 0 and "generates instances" in output
    assert list(csv.DictReader(Path("runs/vrptw-paper/metrics.csv").read_text().splitlines()))[-1]["loss"]
    status, output = launch("evaluate", "--checkpoint=runs/vrptw-paper", "--num_customers=8", "--out=out")
    lines = Path("out/results.csv").read_text().splitlines()
    assert (
        status == 0 and len(lines) == 1 + 6 * 8 and "speed-up" in output and Path("out/report.html").exists()
    )
    assert (
        lines[0] == "instance,size,policy,cost,routes,lp_value,lower_bound,converged,iterations,work,"
        "cg_seconds,total_seconds,user_seconds"
    )
    status, output = launch(
        "solve", ROUTES, "--checkpoint=runs/vrptw-paper", "--rounding=dimacs", "--out=a.json"
    )
    solution = json.loads(Path("a.json").read_text())
    assert (
        status == 0
        and "rounding dimacs" in output
        and (solution["policy"], solution["rounding"]) == ("rlhh", "dimacs")
    )
    assert {"total", "master", "pricing", "integer"} <= set(solution["seconds"])


def test_a_solution_file_starts_the_next_solve(launch):
    assert launch("solve", ROUTES, "--work_limit=1e5", "--out=a.sol")[0] == 0
    assert launch("solve", ROUTES, "--work_limit=1", "--initial_solution=a.sol", "--out=b.sol")[0] == 0
    assert Path("a.sol").read_text() == Path("b.sol").read_text()


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve", TRIPS],
        [
            "train",
            "--problem=vrptw",
            "--data_dir=empty",
            "--num_episodes=1",
            "--num_validation=1",
            "--work_limit=1e4",
            "--num_workers=1",
        ],
        ["evaluate", "--checkpoint=vrptw-fast", "--num_customers=5", "--policies=rlhh,exact"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_quiet_leaves_only_the_results(arguments, capsys, tmp_path, monkeypatch):
    for flags in ([], ["--quiet"]):
        (folder := tmp_path / str(len(flags))).mkdir()
        monkeypatch.chdir(folder)
        assert main([*arguments, *flags]) == 0
        results, progress = capsys.readouterr()
        assert results and bool(progress) != bool(flags)


def test_no_solution_exits_with_1(launch):
    status, output = launch("solve", ROUTES, "--max_vehicles=1", "--out=a.json")
    assert status == 1 and "infeasible" in output and json.loads(Path("a.json").read_text())["cost"] is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve"], "--instance"),
        (["solve", "--instance=missing.txt"], "missing.txt"),
        (["solve", TRIPS, "--colour=red"], "colour"),
        (["solve", TRIPS, "--min_work=390"], "Did you mean --min_paid?"),
        (["solve", TRIPS, "--rules=austria", "--max_work=500"], "limits and costs are fixed"),
        (["solve", TRIPS, "--time_limit=-1"], "time_limit"),
        (["solve", TRIPS, f"--out={sample_path('trips_40.csv')}"], "overwrite the instance"),
        (["solve", TRIPS, f"--out={sample_path('rules.toml')}/a.json"], "cannot write"),
        (["solve", TRIPS, "--plot=a.doc"], "must end in"),
        (["solve", TRIPS, "--noquiet=1"], "--noquiet=1"),
        (["solve", TRIPS, "--quiet=perhaps"], "perhaps"),
        (["train", "--problem=bdsp", "--nodueling=0"], "--nodueling=0"),
        (["train", "--problem=bdsp", "--preset=slow"], "paper|timed|fast|full"),
        (["train"], "--problem"),
        (["train", "--problem=bdsp", "--max_trips=3"], "needs --instances"),
        (["train", "--problem=bdsp", "--discount=2"], "discount"),
        (["evaluate"], "--checkpoint"),
        (["evaluate", "--checkpoint=bdsp-paper", "--policies=best"], "no policy"),
        (["evaluate", "--suite=bdsp", "--data_dir=empty"], "rlhh download"),
    ],
)
def test_bad_input_exits_with_2_before_any_work(launch, arguments, message):
    status, output = launch(*arguments)
    assert status == 2 and message in output and "bound" not in output


def test_a_reader_that_has_gone_gets_no_traceback():
    reading, writing = os.pipe()
    os.close(reading)
    ended = subprocess.run(
        [sys.executable, LAUNCH / "solve.py", "--help"], stdout=writing, stderr=subprocess.PIPE, check=False
    )
    os.close(writing)
    assert (ended.returncode, ended.stderr) == (141, b"")


def test_the_summary_says_where_duties_start(launch):
    town = f"--instance={sample_path('town')}", "--work_limit=1e4"
    assert "no depots, so duties start and end where their trips do" in launch("solve", *town)[1]
    assert "95 trips, depots depot" in launch("solve", *town, "--depots=depot")[1]
    assert "no places" in launch("solve", *town, "--ignore_places")[1]


def test_a_missing_extra_gives_its_command(launch, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    status, output = launch("solve", TRIPS, "--plot=a.png")
    assert status == 2 and "pip install" in output and "[plot]" in output


@pytest.mark.parametrize("command", ["solve", "train", "evaluate", "download"])
def test_help_explains_our_flags_and_the_manual_lists_them(launch, command):
    status, output = launch(command, "--help")
    pages = ("commands.md", "training.md", "formats.md", "tables.md", "routes.md", "duties.md")
    manual = "".join((LAUNCH.parent / "docs" / page).read_text() for page in pages)
    names = [line.split()[0].replace("[no]", "") for line in output.splitlines() if line.startswith("  --")]
    assert status == 0 and names and "logtostderr" not in output
    assert [name for name in names if not any(form in manual for form in (name, f"`{name[2:]}`"))] == []


def test_solve_stops_at_a_gap_and_shows_the_open_nodes(launch, monkeypatch):
    table = np.c_[range(HARD.size + 1), HARD.coordinates, HARD.demand, HARD.ready, HARD.due, HARD.service]
    np.savetxt("hard.txt", table, "%d", header="hard\nVEHICLE\n25 200\nCUSTOMER", comments="")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    status, output = launch("solve", "--instance=hard.txt", "--gap=0.015", "--out=found.json")
    found = json.loads(Path("found.json").read_text())
    assert status == 0 and "1 open node" in output and 0 < found["gap"] <= 0.015
