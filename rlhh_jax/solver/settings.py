"""All that can be tuned in the solver, grouped by what it tunes."""

from dataclasses import dataclass, field

from rlhh_jax.colgen.settings import GenerationSettings
from rlhh_jax.policies.schedules import ScheduleSettings
from rlhh_jax.policies.sized_actions import SteeringSettings
from rlhh_jax.search.settings import SearchSettings


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The tuning of a preset.

    Attributes:
        generation: The LP master.
        search: The operators.
        schedule: The hand-written policy that picks the next operator.
        steering: The sizes that an agent picks among under `full`.
    """

    generation: GenerationSettings = field(default_factory=GenerationSettings)
    search: SearchSettings = field(default_factory=SearchSettings)
    schedule: ScheduleSettings = field(default_factory=ScheduleSettings)
    steering: SteeringSettings = field(default_factory=SteeringSettings)
