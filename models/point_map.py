"""Where a Modbus or DNP3 device keeps its measurements and controls."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

__all__ = ["IEEE_1815_2", "DataType", "Operation", "Output", "Point", "PointMap", "Table"]


class Table(StrEnum):
    HOLDING = "holding"
    INPUT = "input"
    COIL = "coil"
    DISCRETE = "discrete"
    ANALOG_INPUT = "analog_input"
    ANALOG_OUTPUT = "analog_output"
    BINARY_INPUT = "binary_input"
    BINARY_OUTPUT = "binary_output"

    @property
    def protocol(self) -> str:
        return "dnp3" if "_" in self else "modbus"

    @property
    def is_binary(self) -> bool:
        return self in (Table.COIL, Table.DISCRETE, Table.BINARY_INPUT, Table.BINARY_OUTPUT)

    @property
    def is_writable(self) -> bool:
        return self in (Table.HOLDING, Table.COIL, Table.ANALOG_OUTPUT, Table.BINARY_OUTPUT)


class DataType(StrEnum):
    INT16 = "int16"
    UINT16 = "uint16"
    INT32 = "int32"
    UINT32 = "uint32"
    INT64 = "int64"
    UINT64 = "uint64"
    FLOAT32 = "float32"
    FLOAT64 = "float64"

    @property
    def words(self) -> int:
        return int(self[-2:]) // 16

    @property
    def limits(self) -> tuple[float, float]:
        bits = 16 * self.words
        if self.startswith("float"):
            return -3.4e38, 3.4e38
        return (0, 2**bits - 1) if self[0] == "u" else (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


class Operation(StrEnum):
    """How a DNP3 control relay output block switches."""

    LATCH = "latch"
    TRIP_CLOSE = "trip_close"
    PULSE = "pulse"


@dataclass(frozen=True, slots=True, eq=False)
class Point:
    """One register, coil or DNP3 point: its value is `raw * scale * 10**exponent + offset`.

    Points compare by identity, which makes them cheap keys for a device's raw values.
    """

    table: Table
    index: int
    type: DataType = DataType.UINT16
    scale: float = 1.0  # negative where the device has the load sign
    offset: float = 0.0
    exponent: "Point | None" = None
    missing: float | None = None  # the raw value that means "no value"
    swap_words: bool = False
    swap_bytes: bool = False
    bit: int | None = None
    on: int = 1  # the raw values of a state
    off: int = 0

    # Only for a point that is written
    status: "Point | None" = None  # where it reads back, if not at its own address
    write_only: bool = False
    function: int | None = None  # Modbus function code
    operation: Operation = Operation.LATCH
    off_index: int | None = None  # a second point, operated for "off"
    pulse_ms: int = 500

    @property
    def source(self) -> "Point | None":
        """The point to read in order to learn this one's value."""
        return self.status or (None if self.write_only else self)


@dataclass(frozen=True, slots=True, eq=False)
class Output:
    """One control: its value, and the points that put it in force."""

    point: Point
    enable: Point | None = None
    percent: bool = False
    of: tuple[Point, ...] = ()  # 100 %: the first that reads, else the device list's rating
    of_negative: tuple[Point, ...] = ()  # the same below zero, where it differs
    release: float | None = None  # gives control back, where there is no enable
    mirror: Point | None = None  # takes the negated value
    settings: tuple[tuple[Point, float], ...] = ()  # raw values that must stand first: a mode
    overrides: tuple[tuple[Point, float], ...] = ()  # the same, but only where it shows non-zero
    timer: Point | None = None  # seconds to reversion; zero for never
    fallback: Point | None = None  # the value after reversion
    fallback_enable: Point | None = None

    def written(self) -> Iterator[Point]:
        yield from (point for point, _ in self.settings + self.overrides)
        reversion = (self.fallback, self.fallback_enable, self.timer)
        yield from filter(None, (*reversion, self.point, self.mirror, self.enable))


@dataclass(frozen=True, slots=True)
class PointMap:
    """Measurements: w, var, on, available_w, soc, volts, nominal_volts, hertz, temperature, alarm.

    Outputs: limit (a magnitude), w, var, on, run, price.
    """

    name: str
    text: str  # the source, for the SCD to embed
    protocol: str = field(compare=False)
    measurements: Mapping[str, Point] = field(compare=False, repr=False)
    outputs: Mapping[str, Output] = field(compare=False, repr=False)

    def with_limit_at(self, index: int) -> "PointMap":
        if not (limit := self.outputs.get("limit")):
            return self
        moved = replace(limit, point=replace(limit.point, index=index))
        return replace(self, outputs={**self.outputs, "limit": moved})


def _analog(index: int, scale: float = 1.0, table: Table = Table.ANALOG_INPUT) -> Point:
    return Point(table, index, DataType.INT32, scale, missing=-(2**31))


def _switch(index: int, status: int) -> Point:
    return Point(Table.BINARY_OUTPUT, index, status=Point(Table.BINARY_INPUT, status))


def _mode(value: int, enable: Point, timer: int, of: int, of_negative: int | None = None) -> Output:
    return Output(
        _analog(value, 0.1, Table.ANALOG_OUTPUT),
        enable,
        percent=True,
        of=(_analog(of),),
        of_negative=() if of_negative is None else (_analog(of_negative),),
        timer=_analog(timer, table=Table.ANALOG_OUTPUT),
    )


IEEE_1815_2 = PointMap(
    name="ieee-1815.2",
    text='protocol = "dnp3"\nbase = "ieee-1815.2"\n',
    protocol="dnp3",
    measurements={
        "w": _analog(537),
        "var": _analog(541),
        "hertz": _analog(536, 0.001),
        "volts": _analog(547, 0.1),
        "nominal_volts": _analog(29, 0.1),
        "soc": _analog(48, 0.001),
        "on": Point(Table.BINARY_INPUT, 23),
    },
    outputs={
        "limit": _mode(88, _switch(17, 69), timer=85, of=4),
        "w": _mode(93, _switch(18, 70), timer=92, of=4, of_negative=5),
        "var": replace(
            _mode(203, _switch(27, 79), timer=202, of=12, of_negative=13),
            # AO5 says what percentages of var refer to. 2 is the rating, but it is not the default.
            overrides=((_analog(5, table=Table.ANALOG_OUTPUT), 2),),
        ),
        "on": Output(_switch(5, 23)),
        "run": Output(Point(Table.BINARY_OUTPUT, 1, off_index=2, write_only=True)),
    },
)
