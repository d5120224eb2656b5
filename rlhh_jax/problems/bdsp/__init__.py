"""The bus driver scheduling problem."""

from rlhh_jax.problems.bdsp.generator import DURATIONS, generate_bdsp
from rlhh_jax.problems.bdsp.instance import BDSP
from rlhh_jax.problems.bdsp.places import Places
from rlhh_jax.problems.bdsp.rules import AustrianRules, DutyRules

__all__ = ["BDSP", "DURATIONS", "AustrianRules", "DutyRules", "Places", "generate_bdsp"]
