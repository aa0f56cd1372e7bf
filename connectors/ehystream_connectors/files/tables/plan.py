"""How a table is to be read: its layout, and each column's role."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from ehystream.curves.column_names import key
from ehystream_connectors.files.errors import FileError
from ehystream_connectors.files.source import ColumnRole, Pins, Source
from ehystream_connectors.files.table import Table

DESCRIPTIONS = {
    "rows": "a curve a row",
    "columns": "a curve a column",
    "cycle": "one cycle, a channel a column",
    "samples": "a sample a row",
}
ROLES = ("sensor", "id", "tag", "time", "grid", "values", "label")
LEFT_OUT = "left out"
_LISTED = 8  # names that fit in a message


@dataclass
class Plan:
    """Column numbers from 0, by role. Several columns of a sensor, an id or a time are joined.

    Attributes:
        why: The reason for each column's role. One that has a reason and no role is left out.
        empty: Columns that are left out for being empty so far.
        direction: 1 if the time or position rises, and -1 if it falls.
        counts_from_zero: Whether each cycle's times begin at 0.
        is_by_order: Whether times are too coarse to place the samples, so that their order does.
        is_scattered: Whether the rows of a cycle lie apart, and must be gathered.
        fills_down: Whether an id stands only in the first row of its cycle.
        is_idle: The test for a row that lies between cycles, if there are such rows.
        ids_recur: Whether an id may stand for several cycles, which must then be numbered.
        passes_midnight: Whether times of day go on from 0:00 within a cycle.
        has_one_value: Whether each tag's value is in one of several columns, by its type.
    """

    layout: str = ""
    sensor: list[int] = field(default_factory=list)
    id: list[int] = field(default_factory=list)
    tag: list[int] = field(default_factory=list)
    time: list[int] = field(default_factory=list)
    grid: list[int] = field(default_factory=list)
    values: list[int] = field(default_factory=list)
    label: list[int] = field(default_factory=list)
    why: dict[int, str] = field(default_factory=dict)
    empty: list[int] = field(default_factory=list)
    direction: int = 1
    counts_from_zero: bool = False
    is_by_order: bool = False
    is_scattered: bool = False
    fills_down: bool = False
    is_idle: Callable[[list[str]], bool] | None = None
    ids_recur: bool = False
    passes_midnight: bool = False
    has_one_value: bool = False

    def give(self, role: str, places: Iterable[int], why: str) -> None:
        """Give columns a role, or leave them out. A reason that they have already stays."""
        for place in places:
            self.why.setdefault(place, why)
            if role != LEFT_OUT:
                getattr(self, role).append(place)

    def roles(self, table: Table) -> list[ColumnRole]:
        """Each column's role, in the table's order."""
        found = {place: role for role in reversed(ROLES) for place in getattr(self, role)}
        return [
            ColumnRole(place + 1, name, found.get(place, LEFT_OUT), self.why.get(place, "not used"))
            for place, name in enumerate(table.names)
        ]

    def pins(self, table: Table, source: Source) -> Pins:
        """The settings under which `stated` gives this plan."""
        lookup, settings = Lookup(table), source.settings
        pins: Pins = {"layout": self.layout}
        if self.layout == "samples":
            pins = {"cut": "cycle" if settings.cut == "none" else settings.cut}
        if self.sensor:
            pins["sensor_field"] = tuple(lookup.spelt([place]) for place in self.sensor)
        fields = {"id": self.id, "channel": self.tag, "time": self.time, "grid": self.grid}
        pins |= {f"{name}_field": lookup.spelt(used) for name, used in fields.items() if used}
        # A range would undo the order into which names sorted as text were put.
        if not settings.channel and self.values == sorted(self.values):
            ends = dict.fromkeys([self.values[0], self.values[-1]])
            pins["values_field"] = ":".join(lookup.spelt([place]) for place in ends)
        unused = [column.number - 1 for column in self.roles(table) if column.role == LEFT_OUT]
        if unused:
            pins["ignore_column"] = tuple(lookup.spelt([place]) for place in unused)
        return pins


class Lookup:
    """Columns as flags spell them: by name, by number, as #number, or several joined by +."""

    def __init__(self, table: Table) -> None:
        self._names = table.names
        self._places = {key(name): place for place, name in reversed([*enumerate(table.names)])}

    def one(self, name: str) -> int | None:
        """The column of this name or number, if there is one."""
        number = name.removeprefix("#")
        if key(name) in self._places:
            return self._places[key(name)]
        is_number = number.isdecimal() and len(number) < 10 and 1 <= int(number) <= len(self._names)
        return int(number) - 1 if is_number else None

    def find(self, flag: str, *wanted: str) -> list[int]:
        """The columns that a flag names, or FileError."""
        found = []
        for name in filter(None, wanted):
            if (place := self.one(name)) is None:
                known = ", ".join(self._names[:_LISTED])
                raise FileError(f"{flag}: there is no column {name!r}; they begin {known:.200}")
            found.append(place)
        return found

    def joined(self, flag: str, wanted: str) -> list[int]:
        """One column, or several with + between them."""
        return self.find(flag, *([wanted] if self.one(wanted) is not None else wanted.split("+")))

    def spelt(self, places: list[int]) -> str:
        """How a flag names these columns."""

        def spell(place: int) -> str:
            name = self._names[place]
            is_plain = name.isprintable() and not {*name} & {":", "+"} and name[:1] not in "-"
            return name if is_plain and self.one(name) == place else f"#{place + 1}"

        return "+".join(map(spell, places))


def stated(table: Table, source: Source) -> Plan:
    """What the settings say, which nothing overrules."""
    lookup, plan = Lookup(table), Plan()
    present = source.channels_among(lambda column: lookup.one(column) is not None)
    source.settings = settings = replace(source.settings, channel=present)
    try:
        plan.give("label", lookup.find("--label-field", source.label.name), "--label-field")
    except FileError:
        if source.label.required and not table.label_row:
            raise
    for role, flag, wanted in (
        ("id", "--id-field", settings.id_field),
        ("tag", "--channel-field", settings.channel_field),
        ("time", "--time-field", settings.time_field),
        *(("sensor", "--sensor-field", name) for name in settings.sensor_field),
    ):
        plan.give(role, lookup.joined(flag, wanted), flag)
    plan.give("grid", lookup.find("--grid-field", settings.grid_field), "--grid-field")
    plan.give(LEFT_OUT, lookup.find("--ignore-column", *settings.ignore_column), "--ignore-column")

    first, colon, last = settings.values_field.partition(":")
    if colon and lookup.one(settings.values_field) is None:
        start, end = (lookup.find("--values-field", name) for name in (first, last))
        span = range(start[0] if start else 0, end[0] + 1 if end else len(table.names))
        values = [place for place in span if place not in plan.why]
    else:
        values = lookup.find("--values-field", settings.values_field)
    channels = lookup.find("--channel", *settings.channel.values())
    if {*plan.label} & {*channels, *values}:
        raise FileError(f"column {plan.label[0] + 1} cannot hold both the labels and the values")
    plan.give("values", channels or values, "--channel" if channels else "--values-field")
    return plan
