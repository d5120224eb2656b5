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
    assert len(suite.problems) == size and len(set(suite.groups)) == len(suite.published) == groups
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
