"""What can be tuned in the column generation with an LP."""

from dataclasses import dataclass

from rlhh_jax.runtime.tuning import Tuning


@dataclass(frozen=True, kw_only=True)
class GenerationSettings(Tuning):
    """The LP of a stabilised column generation.

    Attributes:
        columns_kept: Per item, the columns that the master is cut back to.
        lp_pause: Pricing at the stabilised duals needs no LP. So the next solve waits until this many times the work
            that it will take has gone into other things.
    """

    columns_kept: int = 5
    lp_pause: float = 8.0
