"""Checks of user input that every problem needs."""

import numbers
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numpy as np

from rlhh_jax.errors import Faults, InputError, InvalidSolutionError
from rlhh_jax.pricing.network import Floats, Mask, Path

MAX_ITEMS = {"customers": 30_000, "stops": 30_000, "trips": 20_000}
# A matrix has an entry for each pair of nodes.
MAX_MATRIX_CUSTOMERS = MAX_DEPOTS = 5000
# Beyond this, sums lose the digits that the LP solver needs.
MAX_VALUE = 1e12

Array = TypeVar("Array", bound=np.ndarray | None)


def as_floats(values: Any, name: str) -> Floats:
    """A fresh array of `values`."""
    try:
        return np.array(values, np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def read_only(array: Array) -> Array:
    """A view for users. A change after the instance was made would reach only some of what was derived from it."""
    if array is None:
        return array
    view = array.view()
    view.flags.writeable = False
    return cast(Array, view)


def as_number(value: Any, name: str, *, positive: bool = False, allow_infinite: bool = False) -> int | float:
    """`value` as a plain number that is not negative; an int where it is whole."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value != value:
        raise InputError(f"{name} must be a number, got {value!r}")
    number = float(max(-1e308, min(1e308, value))) if isinstance(value, int) else float(value)
    if number < 0 or (positive and number == 0):
        raise InputError(f"{name} must be {'above' if positive else 'at least'} 0, got {number:g}")
    if number > MAX_VALUE and not allow_infinite:
        raise InputError(f"{name} must be at most {MAX_VALUE:g}, got {number:g}")
    return int(number) if number.is_integer() and number <= MAX_VALUE else number


def as_count(value: Any, name: str, *, least: int = 1) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not (isinstance(value, int) or float(value).is_integer())
    ):
        raise InputError(f"{name} must be a whole number, got {value!r}")
    count = int(value) if isinstance(value, numbers.Integral) else int(float(value))
    if count < least:
        raise InputError(f"{name} must be at least {least}, got {count}")
    return count


def as_size(value: Any, items: str) -> int:
    """The number of customers or trips, which `items` names."""
    size = as_count(value, f"the number of {items}")
    if size > MAX_ITEMS[items]:
        raise InputError(f"{size:,} {items} are more than the limit of {MAX_ITEMS[items]:,}")
    return size


def require_room_for_matrix(num_customers: int) -> None:
    if num_customers > MAX_MATRIX_CUSTOMERS:
        raise InputError(
            f"{num_customers:,} customers are more than the limit of {MAX_MATRIX_CUSTOMERS:,} with a matrix. "
            f"By coordinates alone there may be {MAX_ITEMS['customers']:,}"
        )


def as_ids(ids: Iterable[Any] | None, size: int, item: str) -> tuple[int | str, ...]:
    """One distinct id per item: plain ints or strings, 1 to `size` by default."""
    if ids is None:
        return tuple(range(1, size + 1))
    if not isinstance(ids, Iterable) or isinstance(ids, str):
        raise InputError(f"ids must be a sequence with one id per {item}, got {ids!r}")
    plain: list[int | str] = []
    for given in ids:
        if isinstance(given, bool) or not isinstance(given, str | numbers.Integral) or given == "":
            raise InputError(f"a {item} id must be an integer or a text that is not empty, got {given!r}")
        plain.append(str(given) if isinstance(given, str) else int(given))
    if len(plain) != size:
        raise InputError(f"ids must have one entry per {item}: got {len(plain)} for {size}")
    # Files hold ids as text, where 7 and "7" are the same.
    text, count = Counter(map(str, plain)).most_common(1)[0]
    if count > 1:
        raise InputError(f"{item} id {text} appears {count} times; ids must be distinct")
    return tuple(plain)


def first_marked(marks: Mask) -> int | None:
    return int(marks.argmax()) if marks.any() else None


def require_known_and_distinct(path: Path, ids: Sequence[int | str], item: str, path_name: str) -> None:
    if len(path) == 0:
        raise InvalidSolutionError(f"a {path_name} must have at least one {item}")
    if min(path) < 0 or max(path) >= len(ids):
        raise InvalidSolutionError(f"there is no {item} at index {min(path) if min(path) < 0 else max(path)}")
    if len(set(path)) < len(path):
        repeated = Counter(path).most_common(1)[0][0]
        raise InvalidSolutionError(f"{item} {ids[repeated]} appears more than once in a {path_name}")


@contextmanager
def locate(source: str, places: Mapping[str, str]) -> Iterator[None]:
    """Put before each fault the place of the subject that it starts with, such as "trip 7"; or else the source."""

    def place(fault: str) -> str:
        subjects = (fault[: end.start()] for end in re.finditer("[ :]", fault))
        return [source, *(places[subject] for subject in subjects if subject in places)][-1]

    faults = Faults()
    with faults.gathering():
        yield
    Faults(f"{place(fault)}: {fault}" for fault in faults).raise_any()
