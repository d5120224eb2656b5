"""The paper's measures, and the command that makes its report."""

import re
from dataclasses import replace

import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.cli.main import main
from rlhh_jax.evaluation.comparison import Measurement
from rlhh_jax.evaluation.standing import PAPER_POLICIES, standing
from rlhh_jax.evaluation.suites import published_means, published_rows
from rlhh_jax.evaluation.tables import make_tables
from rlhh_jax.paper import figures
from rlhh_jax.paper.curves import Curve
from rlhh_jax.paper.plan import Plan


def measured(figures, **fields):
    return {
        name: replace(Measurement("x", 9, name, cost, 1, 0, 0, True, 1, 1, seconds, seconds, ()), **fields)
        for name, (cost, seconds) in figures.items()
    }


def tables_of(run):
    return make_tables(rlhh.Comparison("paper", tuple(run), 10.0, (run,), ("9",), None, False))


def test_our_measures_give_the_published_gains_from_the_published_costs():
    for row in published_rows("groups"):
        figures = {name: (cost, seconds or 1) for name, (cost, seconds) in published_means([row]).items()}
        assert 100 * standing([measured(figures)]).gain == pytest.approx(
            float(row["gain_percent"]), abs=0.006
        )


def test_random_and_exact_are_no_rivals():
    run = measured({"rlhh": (90, 2), "be1": (100, 4), "random": (50, 1), "exact": (60, 1)})
    assert tables_of(run)[0].rows[0][-3:] == ["+10.00%", "2.00x", "1"]
    del run["be1"]
    assert "gain" not in tables_of(run)[0].header


def test_timetables_are_also_shown_less_the_fewest_drivers():
    run = measured({"rlhh": (4000, 1), "be1": (5200, 1), "exact": (2500, 1)}, driver_cost=1000)
    run = {
        name: replace(each, routes=drivers)
        for (name, each), drivers in zip(run.items(), (3, 4, 2), strict=True)
    }
    total, net, _ = tables_of(run)
    assert total.rows[0][2:4] == ["4000.0 (1.00)", "5200.0 (1.00)"]
    assert net.rows[0][2:6] == ["1000.0 (1.00)", "2200.0 (1.00)", "-500.0 (1.00)", "+54.55%"]


def test_a_users_time_has_a_table():
    run = measured({"mine": (1, 2)}, user_seconds=0.5) | measured({"be1": (1, 1)})
    assert tables_of(run)[-1].rows == [["mine", "0.5000", "25.0%"]]


def test_the_band_of_a_training_curve_is_one_deviation_over_the_seeds():
    (axes,) = figures.training([Curve("x", np.array([[1.0] * 9, [3.0] * 9]), {"be1": 2.5})]).axes
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert set(axes.lines[0].get_ydata()) == {2} and (band.min(), band.max()) == pytest.approx(
        (2 - 2**0.5, 2 + 2**0.5)
    )


def test_no_run_gets_more_than_the_papers_limit():
    plan = Plan(None, None, {}, 1000.0, 0.5, 1, print)
    problems = (
        rlhh.generate_vrptw(34),
        rlhh.generate_vrptw(50),
        rlhh.generate_bdsp(100),
        rlhh.generate_bdsp(150),
    )
    assert list(map(plan.limit, problems)) == [300, 500, 300, 500]


def test_the_command_writes_every_table_and_figure_and_resumes(data_dir, tmp_path, capsys):
    command = ["paper", "--scale=0.002", f"--out={tmp_path}", f"--data_dir={data_dir}", "--quiet"]
    assert main(command) == 0
    page = (tmp_path / "report.html").read_text()
    titles = re.findall(r"<h2>(Table|Figure) (\d):", page)
    assert sorted(titles) == [*(("Figure", n) for n in "1234"), *(("Table", n) for n in "1234567")]
    assert page.count("<img") == 4 and page.count("<td>  published") == 3 + 18 + 6 + 5
    assert "-6.06%" in page and "27 of 50" in capsys.readouterr().out

    parts = {path: path.stat().st_mtime_ns for path in tmp_path.glob("parts/*/*.json")}
    assert len(parts) == len(PAPER_POLICIES) * (32 + 8) + 2
    lost = min(tmp_path.glob("parts/bdsp/*rlhh*"))
    lost.unlink()
    assert main(command) == 0
    assert [path for path, stamp in parts.items() if path.stat().st_mtime_ns != stamp] == [lost]


def test_the_command_says_what_it_lacks(tmp_path, capsys):
    assert main(["paper", f"--out={tmp_path}", f"--data_dir={tmp_path}"]) == 2
    assert "rlhh download" in capsys.readouterr().err
