"""The kinds of load, as a customer's amount and as a vehicle's limit."""

from rlhh_jax.formats.tables.fields import Field, Names, combined
from rlhh_jax.formats.units import Quantity

# A column such as "demand (kg)" or "capacity_m3" is for the kind that its unit measures. So those choose first.
_MEASURES: dict[str, tuple[str, tuple[Quantity, ...]]] = {
    "weight": ("weight mass grossweight", ("mass",)),
    "volume": ("volume vol cube", ("volume",)),
    "pallets": ("pallets pallet", ("pallets",)),
}
_ANY: tuple[Quantity, ...] = ("count", "mass", "volume", "pallets")
_AMOUNTS = "demand demands delivery quantity qty load size"
_CAPACITIES = "capacity vehiclecapacity maxcapacity maxload loadcapacity"

LOADS = ("demand", *_MEASURES)
AMOUNTS = {
    **{
        load: Field(
            combined("_ total order delivery numberof num", names),
            Names(f"_ {_AMOUNTS}", needs_unit=True),
            units=units,
        )
        for load, (names, units) in _MEASURES.items()
    },
    "demand": Field(
        "demand demands", combined("_ order delivery", "quantity qty") + " delivery", "load", units=_ANY
    ),
}


def limit_fields(*, is_own_table: bool) -> dict[str, Field]:
    """By kind of load. In a table of vehicles, a plain "weight" is a limit too."""
    fields = {}
    for load, (names, units) in _MEASURES.items():
        limits = f"{combined('max capacity', names)} {combined(names, 'capacity limit')}"
        groups: list[str | Names] = [
            limits + " payload maxpayload" * (load == "weight"),
            Names(f"{_CAPACITIES} max", needs_unit=True),
        ]
        if is_own_table:
            groups += [names, Names("_", needs_unit=True)]
        fields[load] = Field(*groups, units=units, sparse=not is_own_table)
    return fields | {"demand": Field(_CAPACITIES, title="capacity", units=_ANY, sparse=not is_own_table)}
