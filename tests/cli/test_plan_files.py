"""No solve is lost: not to a signal, a kill, a console, a file that cannot be written, or a later failure."""

import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import rlhh_jax as rlhh
from rlhh_jax.cli import plan_files
from rlhh_jax.cli import solve as command
from rlhh_jax.cli.main import main

DAY = rlhh.sample_path("deliveries.xlsx")
ROUTES = f"--instance={rlhh.sample_path('routes_25.txt')}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def is_valid(path, instance=DAY):
    problem = rlhh.read_instance(instance)
    routes = rlhh.read_solution(path, problem)
    cost = problem.check([tuple(map(problem.ids.index, route)) for route in routes], routes.vehicles)
    return cost == pytest.approx(json.loads(Path(path).read_text())["cost"])


def at_each_solution(monkeypatch, act):
    monkeypatch.setattr(command._LiveLine, "show", lambda _, progress: progress.cost and act())


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_ends_the_solve_and_leaves_its_plan_in_each_file(monkeypatch, name):
    number, sent = getattr(signal, name), []

    def send():
        # `timeout` and a closing terminal send theirs twice.
        for _ in range(0 if sent else 1 if name == "SIGINT" else 2):
            assert signal.getsignal(number) is not signal.SIG_DFL
            sent.append(signal.raise_signal(number))

    at_each_solution(monkeypatch, send)
    usual = signal.default_int_handler if name == "SIGINT" else signal.SIG_DFL
    before = signal.signal(number, usual)
    try:
        assert main(["solve", f"--instance={DAY}", "--work_limit=1e7", "--out=a.json", "--out=b.xlsx"]) == 0
        assert signal.getsignal(number) is usual
    finally:
        signal.signal(number, before)
    assert (
        is_valid("a.json")
        and json.loads(Path("a.json").read_text())["interrupted"]
        and Path("b.xlsx").exists()
    )


def test_the_plan_is_written_while_the_solve_reports_nothing(monkeypatch):
    written, seen, save = threading.Event(), [], rlhh.Result.save
    monkeypatch.setattr(plan_files, "SECONDS_BETWEEN_WRITES", 0.01)
    monkeypatch.setattr(rlhh.Result, "save", lambda *arguments: (save(*arguments), written.set()))
    at_each_solution(monkeypatch, lambda: seen or seen.append(written.wait(60) and is_valid("a.json")))
    assert main(["solve", f"--instance={DAY}", "--work_limit=1e5", "--out=a.json"]) == 0
    assert seen == [True] and not json.loads(Path("a.json").read_text())["interrupted"]


def test_a_failure_in_mid_solve_leaves_the_plan_so_far(monkeypatch):
    def fail():
        raise rlhh.SolverError("HiGHS failed")

    at_each_solution(monkeypatch, fail)
    assert main(["solve", f"--instance={DAY}", "--out=a.json"]) == 1 and is_valid("a.json")


def test_one_file_that_cannot_be_written_does_not_cost_the_others(monkeypatch, capsys):
    at_each_solution(monkeypatch, lambda: Path("a.csv").mkdir(exist_ok=True))
    assert main(["solve", f"--instance={DAY}", "--work_limit=1e5", "--out=a.csv", "--out=b.json"]) == 2
    assert "cannot write a.csv" in capsys.readouterr().err and is_valid("b.json")


def test_no_solution_does_not_replace_one(capsys):
    assert main(["solve", ROUTES, "--work_limit=1e5", "--out=a.json", "--out=a.csv"]) == 0
    before = Path("a.json").read_text(), Path("a.csv").read_text()
    assert main(["solve", ROUTES, "--max_vehicles=1", "--out=a.json", "--out=a.csv", "--out=b.json"]) == 1
    assert "Kept the earlier a.json, a.csv" in capsys.readouterr().out
    with pytest.raises(rlhh.InputError, match="the file has one"):
        rlhh.solve(rlhh.read_instance(rlhh.sample_path("routes_25.txt"), max_vehicles=1)).save("a.json")
    assert (Path("a.json").read_text(), Path("a.csv").read_text()) == before
    assert json.loads(Path("b.json").read_text())["status"] == "infeasible"


def test_a_console_without_the_letters_and_a_closed_log_do_not_end_a_solve():
    Path("a.csv").write_text("id,x,y\ndepot,0,0\nŁódź,1,0", encoding="utf-8")
    reading, writing = os.pipe()
    os.close(reading)
    ended = subprocess.run(
        [sys.executable, "-m", "rlhh_jax", "solve", "--instance=a.csv"],
        stdout=subprocess.PIPE,
        stderr=writing,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        check=False,
    )
    os.close(writing)
    assert ended.returncode == 0 and rb"Route 1: \u0141\xf3d\u017a" in ended.stdout
