"""HiGHS reports errors as return values. These helpers turn each into an exception."""

from typing import Any

import highspy
import numpy as np

from rlhh_jax.colgen.columns import ColumnMatrix
from rlhh_jax.errors import SolverError
from rlhh_jax.pricing.network import Floats
from rlhh_jax.runtime.budget import Budget


def check(status: highspy.HighsStatus, doing: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS failed while {doing}")


def set_options(model: highspy.Highs, **options: Any) -> None:
    for name, value in options.items():
        check(model.setOptionValue(name, value), f"setting the option {name} to {value}")


def new_model(lower: Floats, upper: Floats, **options: Any) -> highspy.Highs:
    """A model with rows between these bounds, and no columns."""
    model = highspy.Highs()
    # `threads` is left alone: HiGHS has one pool per process, and refuses a size that differs from the
    # one that the user's own models set. Simplex and MIP run on one thread all the same.
    set_options(model, output_flag=False, parallel="off", infinite_cost=np.inf, **options)
    no_entries = np.zeros(len(lower), np.int32), np.zeros(0, np.int32), np.zeros(0)
    check(model.addRows(len(lower), lower, upper, 0, *no_entries), "adding rows")
    return model


def add_columns(model: highspy.Highs, columns: ColumnMatrix, unit: float, upper: float = np.inf) -> None:
    """HiGHS's tolerances are absolute, so it gets the costs in a `unit` that suits them."""
    costs, starts, rows, values = columns
    if not np.isfinite(costs).all():
        raise SolverError("a column has no finite cost")
    bounds = np.zeros(len(costs)), np.full(len(costs), upper)
    check(model.addCols(len(costs), costs / unit, *bounds, len(rows), starts, rows, values), "adding columns")


def stop_on_interrupt(callback: Any, budget: Budget) -> None:
    """Have HiGHS call back into Python, which lets Ctrl-C through, and stop once the budget is gone."""

    def poll(event: Any) -> None:
        event.interrupt(budget.interrupted or budget.seconds_left <= 0)

    callback.subscribe(poll)
