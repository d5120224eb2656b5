"""The rules that a driver's duty must keep, as users state them."""

from dataclasses import dataclass, fields

from rlhh_jax.errors import InputError
from rlhh_jax.problems.validation import as_count, as_number


def _check_numbers(rules: "Rules") -> None:
    for field in fields(rules):
        name, value = field.name, getattr(rules, field.name)
        if name == "max_trips":
            value = as_count(value, name)
        if name != "max_travel" or value is not None:
            is_positive = name == "travel_speed" or (name.startswith("max_") and name != "max_travel")
            object.__setattr__(rules, name, as_number(value, name, positive=is_positive))


@dataclass(frozen=True, kw_only=True)
class DutyRules:
    """What a duty costs and may hold, in minutes. A duty costs `driver_cost` plus its working time.

    Between two trips, the idle time is the gap less the travel from the one to the other.

    Attributes:
        driver_cost: The fixed cost of a duty.
        sign_on: Work before the first trip.
        sign_off: Work after the last trip.
        max_work: The longest time from the start of sign-on to the end of sign-off, breaks included.
        max_driving: The most time on trips.
        max_driving_without_break: The most time on trips between two breaks.
        min_break: Idle time of at least this length is a break.
        min_connection: The least idle time between two trips, unless the second is the next of the same block.
        max_trips: The most trips.
        travel_speed: In km/h along the great circle, for places without a travel time.
        same_place_metres: Such places are 0 minutes apart if they are this close.
        min_paid: A duty with less working time is paid for this much.
        max_travel: The longest move between two trips; None for no limit.
        vehicle_change_cost: Added wherever a trip has another block than the one before.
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
    travel_speed: float = 20
    same_place_metres: float = 200
    min_paid: float = 0
    max_travel: float | None = None
    vehicle_change_cost: float = 0

    def __post_init__(self) -> None:
        _check_numbers(self)
        if self.max_span <= 0:
            raise InputError(
                f"max_work ({self.max_work}) leaves no time for a trip "
                f"after sign_on ({self.sign_on}) and sign_off ({self.sign_off})"
            )

    @property
    def max_span(self) -> float:
        """The longest time from the start of the first trip to the end of the last."""
        return self.max_work - self.sign_on - self.sign_off


@dataclass(frozen=True, kw_only=True)
class AustrianRules:
    """The Austrian collective agreement for bus drivers, as in Kletzander and Musliu's benchmark.

    Its limits and costs are fixed. These fields say how drivers travel, as those of `DutyRules` do.
    """

    travel_speed: float = 20
    same_place_metres: float = 200
    max_travel: float | None = None

    def __post_init__(self) -> None:
        _check_numbers(self)


Rules = DutyRules | AustrianRules

DEFAULT_RULES = DutyRules()
# Names that stand wherever a file of rules may.
NAMED_RULES: dict[str, Rules] = {"austria": AustrianRules()}
