"""The rules that a driver's duty must keep."""

from dataclasses import dataclass, fields

from rlhh_jax.errors import InputError
from rlhh_jax.problems.validation import as_count, as_number


@dataclass(frozen=True, kw_only=True)
class DutyRules:
    """What a duty costs and may hold, in minutes. A duty costs `driver_cost` plus its working time.

    Attributes:
        driver_cost: The fixed cost of a duty.
        sign_on: Work before the first trip.
        sign_off: Work after the last trip.
        max_work: The longest time from the start of sign-on to the end of sign-off, breaks included.
        max_driving: The most time on trips.
        max_driving_without_break: The most time on trips between two breaks.
        min_break: A gap between trips of at least this length is a break.
        min_connection: The shortest gap between two trips.
        max_trips: The most trips.
    """

    driver_cost: float = 1440
    sign_on: float = 10
    sign_off: float = 15
    max_work: float = 720
    max_driving: float = 480
    max_driving_without_break: float = 240
    min_break: float = 30
    min_connection: float = 3
    max_trips: int = 10

    def __post_init__(self) -> None:
        for field in fields(self):
            name, value = field.name, getattr(self, field.name)
            if name == "max_trips":
                value = as_count(value, name)
            object.__setattr__(self, name, as_number(value, name, positive=name.startswith("max_")))
        if self.max_span <= 0:
            raise InputError(
                f"max_work ({self.max_work}) leaves no time for a trip "
                f"after sign_on ({self.sign_on}) and sign_off ({self.sign_off})"
            )

    @property
    def max_span(self) -> float:
        """The longest time from the start of the first trip to the end of the last."""
        return self.max_work - self.sign_on - self.sign_off


DEFAULT_RULES = DutyRules()
