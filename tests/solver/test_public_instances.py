import pytest

import rlhh_jax as rlhh
from benchmarks.paper_method import reference_lps

POLICIES = [("fast", name) for name in ("rlhh", "cascade", "random", "be3")] + [
    ("paper", name) for name in ("rlhh", "bn", "bp")
]


@pytest.mark.parametrize("number", range(14))
def test_converged_lp_values_equal_the_reference(data_dir, independent_checker, number):
    """A sample of the quick rows. `python -m benchmarks lp-values` runs them all."""
    rows = reference_lps(data_dir)
    quick = [
        row
        for row in rows
        if (row[1] == 25 and row[0].stem[-3:] in ("101", "102", "105", "201")) or "_50_" in row[0].stem
    ]
    path, size, rounding, value = quick[number * len(quick) // 14]
    preset, policy = POLICIES[number % len(POLICIES)]
    problem = rlhh.read_instance(path, num_customers=size, rounding=rounding)
    result = rlhh.solve(problem, preset=preset, policy=policy, work_limit=2e7, improve=False)
    assert result.converged and result.lp_value == pytest.approx(value, rel=1e-6)
    assert independent_checker.check(path, result.to_dict(), size, rounding) == pytest.approx(result.cost)


def test_the_real_asymmetric_instance_fits_its_fleet(data_dir, independent_checker):
    (path,) = data_dir.glob("vrplib/ORTEC*")
    result = rlhh.solve(rlhh.read_instance(path), work_limit=1e6)
    assert len(result.routes) <= 12
    assert independent_checker.check(path, result.to_dict()) == pytest.approx(result.cost)
