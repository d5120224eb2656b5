"""A clock that ticks with the counted work."""

from rlhh_jax.runtime.budget import Budget


class SlowMachine(Budget):
    """Its time limit is the only one, and a unit of work takes it a microsecond."""

    def __init__(self, work_limit, time_limit):
        super().__init__(work_limit, time_limit, clock=lambda: self.work / 1e6)
