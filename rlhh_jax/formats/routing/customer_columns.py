"""The columns of a table of customers."""

import re
from collections.abc import Sequence

from rlhh_jax.formats.clock import are_clocks
from rlhh_jax.formats.routing.loads import AMOUNTS, limit_fields
from rlhh_jax.formats.tables.delimited import Header, fields_in
from rlhh_jax.formats.tables.descriptions import SUBJECTS
from rlhh_jax.formats.tables.fields import Field, Names, combined

NOTHING = re.compile(r"0*([.,]0*)?|no?|false|-", re.IGNORECASE)

PLANE = {
    "x": Field("x xcoord xcoordinate coordx xpos posx easting", units=("length", "angle")),
    "y": Field("y ycoord ycoordinate coordy ypos posy northing", units=("length", "angle")),
}
GLOBE = {
    "lat": Field(combined(f"_ gps geo {SUBJECTS}", "lat latitude"), units=("angle",)),
    "lon": Field(combined(f"_ gps geo {SUBJECTS}", "lon lng long longitude"), units=("angle",)),
}
_WINDOWS = "tw window timewindow deliverywindow slot timeslot"
TIMES = {
    "ready": Field(
        "ready readytime earliest earliesttime earliestarrival earlieststart earliestdelivery notbefore "
        "deliverafter "
        f"{combined(_WINDOWS, 'start from open opens begin early')} {combined('time deliver delivery open', 'from')}",
        "open opens opentime opening openingtime start starttime timestart early",
        Names("from", fits=are_clocks),
        units=("time",),
    ),
    "due": Field(
        "due duedate duetime latest latesttime latestarrival lateststart latestdelivery deadline deliverby notafter "
        "deliverbefore "
        f"{combined(_WINDOWS, 'end to until close closes late')} {combined('time deliver delivery open', 'to until')}",
        "close closes closetime closing closingtime end endtime timeend late",
        Names("to until", fits=are_clocks),
        units=("time",),
    ),
    "window": Field(f"{_WINDOWS} openinghours", units=("time",)),
    "service": Field(
        "servicetime serviceduration",
        "service stoptime stopduration unloadingtime unloadtime dwell dwelltime",
        "duration",
        units=("time",),
    ),
}
# One filled cell of these describes the whole fleet.
FLEET = {
    **{f"max_{load}": field for load, field in limit_fields(is_own_table=False).items()},
    "vehicles": Field(
        "vehicles maxvehicles numvehicles numberofvehicles vehiclenumber fleetsize", sparse=True
    ),
    "max_duration": Field("maxduration maxroutetime", units=("time",), sparse=True),
}
UNMODELLED = {
    feature: Field(names, units=units, sparse=True)  # type: ignore[arg-type]
    for feature, names, units in (
        ("pickups", "pickup pickups pickupdemand pickupquantity pickupindex backhaul", ()),
        ("release times", "release releasetime releasedate", ()),
        ("optional customers without a penalty", "optional", ()),
        ("a limit on a route's distance", "maxdistance maxroutelength", ("length",)),
        ("skills, other than by allowed_vehicles", "skills", ()),
        ("several time windows", "ready2 readytime2 twstart2", ()),
    )
}


def _are_distinct(cells: Sequence[str]) -> bool:
    filled = list(filter(None, cells))
    return len(set(filled)) == len(filled) > 0


_KEYS = "id no nr num number code ref reference"
_NAMES = f"name {combined(f'{SUBJECTS} company', 'name')}"
_CUSTOMER_KEYS = combined("customer cust node stop location client", "id no number")
_OTHER_KEYS = combined(f"{SUBJECTS} node point task visit shipment account address", _KEYS)
_PARTIES = "customer cust client site store shop outlet location place shipto recipient consignee"
_BARE_KEYS = f"{_PARTIES} order stop job node no nr number code ref reference"
FIELDS = {
    # One shop may have several orders, so a column that tells the rows apart goes first.
    "id": Field(
        "id",
        *(Names(names, fits=_are_distinct) for names in (_CUSTOMER_KEYS, _OTHER_KEYS, _BARE_KEYS, _NAMES)),
        f"{_CUSTOMER_KEYS} {_OTHER_KEYS}",
        repeats=True,
    ),
    "depot": Field("depot isdepot", sparse=True),
    "type": Field(f"kind role {combined('_ node stop location', 'type')}", sparse=True),
    "allowed_vehicles": Field(
        "allowedvehicles allowedvehicle allowedvehicletypes", "vehicletype vehicletypes", sparse=True
    ),
    "date": Field(combined("_ delivery service", "date day"), sparse=True),
    **PLANE,
    **GLOBE,
    **AMOUNTS,
    **TIMES,
    "penalty": Field("penalty", "prize", units=("money",), sparse=True),
    **FLEET,
    **UNMODELLED,
}
DESCRIBING = frozenset(f"{_CUSTOMER_KEYS} {_OTHER_KEYS} {_PARTIES}".split())


def is_customer_header(header: Header, has_matrix: bool = False) -> bool:
    """Beside a matrix, a table needs no coordinates."""
    fields = fields_in(header, FIELDS)
    has_points = fields >= set(PLANE) or fields >= set(GLOBE)
    has_demand = any(name.casefold().startswith("demand") for name in header.names)
    return has_points or (len(fields) > 1 and (has_matrix or has_demand))


def has_ids(header: Header) -> bool:
    return "id" in fields_in(header, FIELDS)
