"""What pricing and the local search need to know of a set of duty rules."""

from typing import Protocol, Self

from rlhh_jax.pricing.duties.day import Day, Link
from rlhh_jax.pricing.network import Floats, Ints


class CompiledRules(Protocol):
    """A NamedTuple of numbers, marked `with_kernel_methods`.

    A label's *linear cost* is `minute_cost` for each minute before, on and after its trips, and `link_cost` between
    them. `close` adds whatever is not linear. Its *state* is a row of `states`. Its completion bounds are a row
    of `num_cells` numbers, which holds the least that the rest of a duty can add, by the state at some moment.
    """

    @property
    def fixed_cost(self) -> float:
        """What each duty costs on top."""

    @property
    def minute_cost(self) -> float: ...

    @property
    def longest_span(self) -> float:
        """From the first start to the last end of any duty."""

    @property
    def waits_from(self) -> float:
        """From this idle time on, more of it changes all states alike, so dominance outlasts the wait."""

    @property
    def renews_at(self) -> float:
        """But for this one idle time, at which a state may get better at a stroke."""

    @property
    def num_fields(self) -> int:
        """The length of a state."""

    @property
    def num_cells(self) -> int: ...

    @property
    def digest_guard(self) -> int:
        """The top bit of each field of a digest."""

    def with_bounds(self, num_cells: int, shares: tuple[float, float], is_thorough: bool) -> Self:
        """The same rules, with about so many cells of completion bounds for each trip. Not for kernels.

        The `shares`, from 0 to 1, set the prices of limits that a table does not count. Any give true bounds.
        """

    def relaxed(self) -> Self:
        """Rules that allow more duties at the same costs, and need far fewer labels; or these. Not for kernels."""

    def idle(self, link: Link) -> float:
        """The gap less the travel; negative if no driver can take the link."""

    def link_cost(self, link: Link) -> float: ...

    def duty_cost(self, day: Day, duty: Ints, length: int) -> float:
        """The whole cost of the first `length` trips of `duty`, from its best depot; infinite if it breaks a rule."""

    def begin(self, states: Floats, new: int, moment: float) -> None:
        """Write the state of a driver who signs on at this moment."""

    def cross(self, states: Floats, old: int, new: int, link: Link) -> bool:
        """Write the state after a link. False if that breaks a rule. The row `old` outlives the row `new`."""

    def drive(self, states: Floats, label: int, start: float, end: float) -> bool:
        """Add a trip to a state. False if that breaks a rule."""

    def close(self, states: Floats, label: int, finish: float) -> float:
        """What the duty costs beyond its linear and fixed costs, if it ends then; infinite if it may not."""

    def age(self, states: Floats, label: int, now: float) -> float:
        """Minutes by which labels are grouped. A beam keeps some of every age."""

    def digest(self, states: Floats, label: int, now: float) -> int:
        """Packed fields, of which none is larger in a label that dominates."""

    def dominates(self, states: Floats, label: int, other: int, saving: float, now: float) -> bool:
        """Whether `label`, whose linear cost is less by `saving`, does as well as `other` in every future."""

    def ahead(self, bounds: Floats, states: Floats, label: int, now: float) -> float:
        """The label's completion bound."""

    def bound_finish(self, bounds: Floats, end: float, finish: float, cost: float) -> None:
        """Lower the bounds at the end of a trip by signing off, which has this linear cost."""

    def bound_link(self, bounds: Floats, after: Floats, link: Link, cost: float) -> None:
        """Lower them by a link of this linear cost, to the bounds `after` it."""

    def bound_trip(self, bounds: Floats, after: Floats, start: float, end: float) -> None:
        """Lower the bounds at the start of a trip by driving it. Its linear cost is charged elsewhere."""

    def bound_wait(self, bounds: Floats, after: Floats, now: float, until: float) -> None:
        """Lower the bounds of a driver who has been idle for `waits_from` by waiting on, at its linear cost."""
