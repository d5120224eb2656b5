"""HiGHS reports errors as return values. These helpers turn each into an exception."""

from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np

from rlhh_jax.errors import SolverError
from rlhh_jax.pricing.network import Floats, Path, flatten
from rlhh_jax.runtime.budget import Budget


def check(status: highspy.HighsStatus, doing: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError(f"HiGHS failed while {doing}")


def set_options(model: highspy.Highs, **options: Any) -> None:
    for name, value in options.items():
        check(model.setOptionValue(name, value), f"setting the option {name} to {value}")


def new_model(
    num_items: int, exact_cover: bool, path_range: tuple[float, float], **options: Any
) -> highspy.Highs:
    """A model without columns: a row per item, then one that counts the paths."""
    model = highspy.Highs()
    # `threads` is left alone: HiGHS has one pool per process, and refuses a size that differs from the
    # one that the user's own models set. Simplex and MIP run on one thread all the same.
    set_options(model, output_flag=False, parallel="off", **options)
    lower = np.append(np.ones(num_items), path_range[0])
    upper = np.append(np.full(num_items, 1.0 if exact_cover else np.inf), path_range[1])
    no_entries = np.zeros(num_items + 1, np.int32), np.zeros(0, np.int32), np.zeros(0)
    check(model.addRows(num_items + 1, lower, upper, 0, *no_entries), "adding rows")
    return model


def add_columns(
    model: highspy.Highs, rows: Sequence[Path], costs: Floats, upper: float = np.inf, entry: float = 1.0
) -> None:
    """Add a column per tuple of row numbers."""
    if not np.isfinite(costs).all():
        raise SolverError("a column has no finite cost")
    indices, starts = flatten(rows)
    bounds = np.zeros(len(rows)), np.full(len(rows), upper)
    status = model.addCols(
        len(rows), costs, *bounds, len(indices), starts, indices, np.full(len(indices), entry)
    )
    check(status, "adding columns")


def stop_on_interrupt(callback: Any, budget: Budget) -> None:
    """Have HiGHS call back into Python, which lets Ctrl-C through, and stop once the budget is gone."""

    def poll(event: Any) -> None:
        event.interrupt(budget.interrupted or budget.seconds_left <= 0)

    callback.subscribe(poll)
