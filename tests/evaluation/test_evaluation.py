import numpy as np
import pytest

import rlhh_jax as rlhh
from rlhh_jax.evaluation.comparison import Measurement
from rlhh_jax.evaluation.statistics import mean_interval, ratio_interval
from rlhh_jax.evaluation.suites import load_suite
from rlhh_jax.evaluation.tables import make_tables


def test_bootstrap_intervals_match_the_normal_ones():
    sample = np.random.default_rng(0).normal(1, 2, 400)
    margin = 1.96 * sample.std() / 20
    assert mean_interval(sample) == pytest.approx(
        (sample.mean(), sample.mean() - margin, sample.mean() + margin), abs=0.02
    )
    assert ratio_interval([2, 20, 200], [1, 10, 100]) == pytest.approx((2, 2, 2))


def test_gain_speed_up_and_rank_are_against_the_best_baseline():
    figures = {"rlhh": (90, 2, True), "be1": (100, 1, True), "be2": (80, 6, True), "be3": (80, 7, False)}
    run = {
        name: Measurement("x", 9, name, cost, 1, 0, 0, done, 1, 1, time, time, ())
        for name, (cost, time, done) in figures.items()
    }
    comparison = rlhh.Comparison("paper", tuple(figures), 10.0, (run,), ("9",), None, False)
    assert make_tables(comparison)[0].rows[0][-3:] == ["-12.50%", "3.00x", "3"]
    assert comparison.root_seconds("be3") == [8.0]


def test_ctrl_c_keeps_the_instances_that_are_finished():
    def interrupt(measurement):
        if measurement.size == 12:
            raise KeyboardInterrupt

    problems = [rlhh.generate_bdsp(size) for size in (10, 11, 12)]
    comparison = rlhh.evaluate(problems, policies=["exact", "cascade"], callback=interrupt)
    assert comparison.interrupted and comparison.groups == ("10", "11")


def test_the_report_stands_alone_and_keeps_names_as_text(tmp_path):
    problem = rlhh.generate_bdsp(12)
    problem.name = "=<script>$\\x$"
    comparison = rlhh.evaluate([problem], checkpoint="bdsp-paper", policies=["rlhh", "be1"])
    rlhh.write_report(comparison, tmp_path / "report.html")
    comparison.save(tmp_path / "results.csv")
    page = (tmp_path / "report.html").read_text()
    assert page.count('src="data:image/png') == page.count("src=") == 3
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert (tmp_path / "results.csv").read_text().splitlines()[1].startswith("'=")


@pytest.mark.parametrize(
    ("name", "size", "groups"),
    [("vrptw-small", 50, 3), ("vrptw-large", 168, 18), ("homberger", 18, 6), ("bdsp", 150, 5)],
)
def test_the_suites_are_the_papers(data_dir, name, size, groups):
    suite = load_suite(name, data_dir)
    assert (
        len(suite.problems) == size
        and len(set(suite.groups)) == len(suite.published or suite.published_net) == groups
    )
    assert len(load_suite(name, data_dir, per_group=1).problems) == groups


@pytest.mark.parametrize(
    "problem",
    [
        rlhh.generate_vrptw(9),
        rlhh.VRPTW(matrix=np.ones((3, 3)), demand=[0, 1, 1], capacity=1),
        rlhh.generate_bdsp(9),
    ],
    ids=["map", "no coordinates", "duties"],
)
def test_a_solution_is_drawn(problem, tmp_path):
    result = rlhh.solve(problem, work_limit=1e4)
    figure = rlhh.plot_solution(result, tmp_path / "picture.png")
    assert f": {len(result.routes)} " in figure.axes[0].get_title()
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")


def test_whole_solves_are_compared_by_their_area_and_the_agents_choices_are_told():
    def steps(*points):
        return tuple(
            rlhh.Progress(time, 0, None, None, 100 * (1 - gap), 100, choice=name)
            for time, gap, name in points
        )

    history = steps(
        (0.1, 0.5, "span_short"),
        (0.2, 0.2, "tree_long"),
        (0.5, 0.05, "anneal_long"),
        (4.0, 0.005, "tree_short"),
    )
    run = {
        name: Measurement("x", 9, name, cost, 1, 0, 0, False, 1, 1, 0, 10.0, history, 0.005, area)
        for name, cost, area in (("rlhh", 99, 0.3), ("cascade", 100, 0.6))
    }
    comparison = rlhh.Comparison("full", tuple(run), 10.0, (run,), ("9",), None, False, True)
    by_group, by_policy, preferences = make_tables(comparison)
    assert by_group.rows == [["9", "1", "0.300 (0.50%)", "0.600 (0.50%)"]]
    assert by_policy.rows[1][-2:] == ["0.50 [0.50, 0.50]", "-1.00% [-1.00%, -1.00%]"]
    assert preferences.rows == [
        ["first 5%", "above 10%", "2", "tree 75%", "span 25%", ""],
        ["5% to 30%", "1% to 10%", "1", "anneal 100%", "", ""],
        ["after 30%", "under 1%", "1", "tree 100%", "", ""],
    ]


def test_a_comparison_under_full_runs_whole_solves(tmp_path):
    problem = rlhh.generate_bdsp(60, durations="normal", seed=4)
    comparison = rlhh.evaluate([problem], preset="full", time_limit=1)
    assert comparison.policies == ("rlhh", "cascade", "bandit", "random")
    assert all(0 < run.gap_area < 1 and run.gap < 0.2 for run in comparison.runs[0].values())
    rlhh.write_report(comparison, tmp_path / "report.html")
    comparison.save(tmp_path / "results.csv")
    page = (tmp_path / "report.html").read_text()
    assert page.count('src="data:image/png') == 2 and "What the agent prefers" in page
    assert (
        (tmp_path / "results.csv")
        .read_text()
        .splitlines()[0]
        .endswith("total_seconds,gap,gap_area,user_seconds")
    )
