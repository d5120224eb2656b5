"""The bus driver scheduling problem."""

from rlhh_jax.problems.bdsp.generator import DURATIONS, generate_bdsp
from rlhh_jax.problems.bdsp.instance import BDSP, Event
from rlhh_jax.problems.bdsp.rules import DutyRules

__all__ = ["BDSP", "DURATIONS", "DutyRules", "Event", "generate_bdsp"]
