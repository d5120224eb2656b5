"""The units that a header may name."""

from typing import Literal, NamedTuple

Quantity = Literal["time", "length", "mass", "volume", "pallets", "count", "money", "angle"]


class Unit(NamedTuple):
    """`size` is in minutes, kilometres, kilograms or cubic metres. Without one, a unit converts to no other."""

    name: str
    quantity: Quantity
    size: float | None = None

    def per(self, other: "Unit") -> float | None:
        """How many of `other` make one of these, or None if the two do not convert."""
        if self == other:
            return 1.0
        if self.quantity != other.quantity or self.size is None or other.size is None:
            return None
        return self.size / other.size


MINUTES = Unit("minutes", "time", 1.0)
KILOMETRES, MILES = Unit("km", "length", 1.0), Unit("miles", "length", 1.609344)
# Ways to write a time. The last says nothing of the numbers, as in "Due (local)".
HOURS_AND_MINUTES, MINUTES_AND_SECONDS = Unit("hh:mm", "time"), Unit("mm:ss", "time")
ANY_TIME = Unit("time", "time")
TIME_FORMATS = (HOURS_AND_MINUTES, MINUTES_AND_SECONDS, ANY_TIME)

_COUNTED = (
    "bag barrel bin bottle cage carton case container crate drum keg package parcel roll seat tote tray"
)
_CURRENCIES = "aud brl cad chf cny czk dkk huf inr jpy mxn nok nzd pln ron sek zar"
# Spellings have no spaces, points or colons.
_SPELLINGS = {
    MINUTES: "m mn min mins minute minutes minuten minutos",
    Unit("seconds", "time", 1 / 60): "s sec secs second seconds sekunden secondes segundos",
    Unit("milliseconds", "time", 1 / 60_000): "ms msec millis millisecond milliseconds",
    Unit("hours", "time", 60.0): "h hr hrs hour hours stunden heures horas",
    HOURS_AND_MINUTES: "hhmm hmm hhmmss hmmss",
    MINUTES_AND_SECONDS: "mmss",
    ANY_TIME: "24h clock local localtime utc",
    KILOMETRES: "km kms kilometre kilometres kilometer kilometers",
    Unit("metres", "length", 0.001): "m metre metres meter meters",
    MILES: "mi mile miles",
    Unit("feet", "length", 0.0003048): "ft foot feet",
    Unit("kg", "mass", 1.0): "kg kgs kilo kilos kilogram kilograms",
    Unit("g", "mass", 0.001): "g gram grams",
    Unit("t", "mass", 1000.0): "t tonne tonnes tonnen toneladas",
    Unit("lb", "mass", 0.45359237): "lb lbs pound pounds",
    Unit("oz", "mass", 0.028349523125): "oz ounce ounces",
    # There are three tons and two gallons.
    Unit("tons", "mass"): "ton tons",
    Unit("gallons", "volume"): "gal gallon gallons",
    Unit("m3", "volume", 1.0): "m3 cbm cubicmetres cubicmeters",
    Unit("litres", "volume", 0.001): "l ltr dm3 litre litres liter liters",
    Unit("cm3", "volume", 1e-6): "cm3 ml",
    Unit("ft3", "volume", 0.028316846592): "ft3 cuft cft cubicfeet",
    Unit("pallets", "pallets"): "pallet pallets plt",
    Unit("units", "count"): "unit units pc pcs piece pieces item items count qty",
    Unit("boxes", "count"): "box boxes",
    **{Unit(f"{name}s", "count"): f"{name} {name}s" for name in _COUNTED.split()},
    Unit("EUR", "money"): "€ eur euro euros",
    Unit("USD", "money"): "$ usd dollar dollars",
    Unit("GBP", "money"): "£ gbp",
    **{Unit(code.upper(), "money"): code for code in _CURRENCIES.split()},
    Unit("degrees", "angle"): "° deg degree degrees dd decimal decimaldegrees wgs84",
}
_UNITS = {(text, unit.quantity): unit for unit, texts in _SPELLINGS.items() for text in texts.split()}
UNIT_SPELLINGS = frozenset(text for text, _ in _UNITS)


def find_unit(spelling: str, quantities: tuple[Quantity, ...]) -> Unit | None:
    """The unit of one of these quantities. So "m" is minutes or metres, as the column needs."""
    return next((_UNITS[spelling, each] for each in quantities if (spelling, each) in _UNITS), None)


def usual_length(unit: Unit) -> Unit:
    """The unit that lengths in this one are converted to, since speeds are given in km/h or in miles an hour."""
    return MILES if unit.name in ("miles", "feet") else KILOMETRES
