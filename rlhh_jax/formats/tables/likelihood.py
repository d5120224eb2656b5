"""Values that are valid, but that probably mean something else. Each function says what, or returns None."""

import math
import re
from collections.abc import Sequence

import numpy as np

from rlhh_jax.formats.clock import DAY, format_clock
from rlhh_jax.formats.globe import great_circle_km
from rlhh_jax.formats.records import Floats, Hours
from rlhh_jax.formats.tables.cells import loose_id

HOUR = 60
EVENING = 18 * HOUR
# A night's work ends by this time of the next morning, unless opening hours or a shift say otherwise.
END_OF_NIGHT = 6 * HOUR

_UNIX_SECONDS, _UNIX_MILLISECONDS = 1e8, 1e11
# A stray point is so many times as far out as the others. On the globe it is also so far in km.
_STRAY_ON_GLOBE, _STRAY_IN_PLANE, _STRAY_KM = 20, 100, 300
_TOWN_DEGREES, _COUNTRY_DEGREES = 1.0, 15.0


def other_unit_of_moments(opens: Floats, closes: Floats) -> str | None:
    """What plain numbers look like, if not like the minutes at which windows or trips begin and end."""
    values = np.array(
        [value for value in (*opens, *closes) if 0 < value < math.inf and not _stands_for_no_limit(value)]
    )
    if not values.size:
        return None
    if (middle := np.median(values)) > 2 * DAY:
        if (values % 1).any() and np.ptp(values) < 7:
            return "dates as a spreadsheet counts them"
        return "milliseconds" if middle > _UNIX_MILLISECONDS or 1e6 < middle < _UNIX_SECONDS else "seconds"
    if opens.any() and values.max() <= 2 and (values % 1).any():
        return "fractions of a day"
    if opens.any() and values.min() >= 4 and values.max() <= 30:
        has_minutes = np.isin((100 * values).round() % 100, (15, 30, 45)).any()
        return "clock times with a point" if has_minutes else "hours"
    could_be_clock = values.min() >= 100 and values.max() < 3000 and (values % 100 < 60).all()
    if not could_be_clock or (values % 1).any() or (values.min() < 400 and values.max() <= DAY):
        return None
    # As minutes, 540 and 1020 are round; as 5:40 and 10:20 they are not.
    is_rounder_in_minutes = values.max() <= DAY and not (values % 15).any() and (values % 100 % 15).any()
    if is_rounder_in_minutes:
        return None
    example = int(max(values, key=lambda value: value % 100))
    return f"clock times without a colon, such as {example // 100}:{example % 100:02}"


def other_unit_of_spans(values: Floats, usual_most: float) -> str | None:
    """The same for durations, which in minutes are mostly below `usual_most`."""
    values = np.array([value for value in values if 0 < value < math.inf and not _stands_for_no_limit(value)])
    if values.size and np.median(values) >= usual_most and not (values % 30).any():
        return "seconds"
    return "hours" if values.size and values.min() < 1 and values.max() <= 2 else None


def time_without_pm(opens: Floats, closes: Floats, hours: Hours, first_row: int = 0) -> int | None:
    """A row that begins in the small hours, if none from `first_row` on shows a 24-hour clock."""
    if not hours.is_clock or any(hours.shows_24_hours[first_row:]):
        return None
    begins = np.where(opens > 0, opens, closes)[first_row:]
    is_small = (begins >= HOUR) & (begins < 5 * HOUR)
    return first_row + int(is_small.argmax()) if is_small.any() else None


def pm_advice(text: str, minutes: float) -> str:
    return (
        f"{text} is taken to be at night. For the afternoon write PM, or a 24-hour time such as "
        f"{format_clock(minutes + 12 * HOUR)}"
    )


def row_of_second_day(opens: Floats, closes: Floats, end_of_shifts: float = 0.0) -> int | None:
    """Where times have dates: a row that begins after the first day, and after the night that may follow it."""
    begins = np.where(opens > 0, opens, closes)
    has_night = ((begins < DAY) & ((begins >= EVENING) | ((closes > DAY) & (closes < 2 * DAY)))).any()
    is_later = (begins >= max(end_of_shifts, DAY + END_OF_NIGHT * has_night)) & (begins < math.inf)
    return int(is_later.argmax()) if is_later.any() else None


def stray_points(points: Floats, num_depots: int, *, on_globe: bool) -> list[tuple[int, float]]:
    """The points that lie far from all the others, with their distances. Depots come first, and may be far apart."""
    if on_globe:
        points, least, factor = np.radians(points), _STRAY_KM, _STRAY_ON_GLOBE
    else:
        least, factor = 0, _STRAY_IN_PLANE

    def distances(centre: Floats, others: Floats) -> Floats:
        return great_circle_km(centre, others) if on_globe else np.hypot(*(others - centre).T)

    depots, others = points[:num_depots], points[num_depots:]
    if len(others) < (2 if on_globe else 4):
        return []
    middle = others[distances(np.median(others, axis=0), others).argmin()]
    reach = distances(middle, others)
    spread = _lower_median(reach[reach > 0])
    strays = [
        (depot, nearest)
        for depot, point in enumerate(depots)
        if spread and (nearest := float(distances(point, others).min())) > max(2 * least, factor * spread)
    ]
    sound = [point for depot, point in enumerate(depots) if depot not in dict(strays)]
    reach = np.min([distances(point, others) for point in sound], axis=0) if sound else reach
    if usual := _lower_median(reach[reach > 0]):
        far = np.flatnonzero(reach > max(least, factor * usual))
        strays += [(num_depots + place, float(reach[place])) for place in far.tolist()]
    return strays


def are_degrees(points: Floats, has_clock: bool) -> bool:
    """Whether x and y look like a town or a country on the globe: close together, far from 0, and with decimals."""
    reach, span = np.sort(np.abs(points).max(axis=0)), np.ptp(points, axis=0).max()
    is_precise = (np.abs(points - points.round(2)) > 1e-9).mean() > 0.5
    is_small = span < (_COUNTRY_DEGREES if has_clock or is_precise else _TOWN_DEGREES) and 2 * span < reach[1]
    return bool(is_small and (reach <= (90, 180)).all() and (points % 1 != 0).mean() >= 0.5)


def two_spellings(names: Sequence[str]) -> tuple[str, str] | None:
    """Two names that are probably one place, written in two ways."""
    first: dict[str, str] = {}
    for name in names:
        if (other := first.setdefault(loose_id(name), name)) != name:
            return other, name
    return None


def _lower_median(values: Floats) -> float:
    return float(np.sort(values)[(len(values) - 1) // 2]) if len(values) else 0.0


def _stands_for_no_limit(value: float) -> bool:
    """As 9999 and 1000000 do."""
    return value >= 9999 and re.fullmatch("9+|10+", f"{value:.0f}") is not None
