"""The API's JSON. mypy holds the code to these, and the OpenAPI description is made of them."""

from typing import Annotated, Literal, NotRequired, TypedDict

from models.device import Kind
from models.group import Method
from models.link import Protocol
from models.orders import Target, Verb

Time = Annotated[float, "POSIX seconds, on the gateway's clock"]
SourceName = Annotated[str, "local, operator, goose, schedule, optimiser or fallback"]


class Range(TypedDict):
    low: float
    high: float


class SetPoint(TypedDict):
    value: float
    source: SourceName


class Event(TypedDict):
    """A row of the audit trail."""

    time: Time
    group: str
    source: str
    identity: Annotated[str, "Partly the sender's own words: treat it as untrusted text"]
    command: str
    value: float | None
    outcome: str


class Total(TypedDict):
    """Active power in W, or reactive power in var."""

    set_point: Annotated[SetPoint | None, "The one in force. It stands through a stop"]
    target: Annotated[float | None, "What the split aims at, after limit, dead band and ramp"]
    measured: Annotated[float | None, "Null while the quality is invalid"]
    quality: Annotated[str, "good, estimated, old or invalid"]
    shortfall: Annotated[float | None, "The target less what the devices are expected to give"]
    range: Annotated[Range | None, "What a command could reach now"]
    nameplate: Annotated[Range, "A set-point outside this is refused"]


class Group(TypedDict):
    name: str
    method: Method
    mode: Annotated[str, "on, blocked, test, test_blocked or off. HTTP commands need on"]
    local: Annotated[bool, "Under local control only a stop is taken"]
    stopped: bool
    stopped_by: list[SourceName]
    health: Annotated[str, "ok, warning or alarm"]
    problems: list[str]
    members: int
    online: int
    w: Total
    var: Total
    w_limit: SetPoint | None
    price: Annotated[SetPoint | None, "The market price in force"]
    soc: Annotated[float | None, "Of its storage, from 0 to 1"]
    stored_wh: float | None
    loading: Annotated[float | None, "Of its transformer's rating; negative in export"]
    targets: Annotated[list[Target], "What its IEC 61850 model has a control for"]
    last_command: Annotated[Event | None, "The last that was accepted"]
    time: Time
    age_s: Annotated[float | None, "Since its last cycle"]


class Device(TypedDict):
    group: str
    name: str
    kind: Kind
    protocol: Protocol
    address: str
    link: Annotated[
        Literal["online", "faltering", "offline"], "Faltering: it missed its last request"
    ]
    on_command: bool | None
    w_command: Annotated[float | None, "A limit for sun, wind and loads, else a set-point"]
    var_command: float | None
    confirmed: Annotated[bool | None, "Whether it holds its command; null if it has none"]
    on: bool | None
    w: Annotated[float | None, "As last measured, however long ago: see link and age_s"]
    var: float | None
    soc: float | None
    temperature_c: float | None
    age_s: Annotated[float | None, "Of that measurement"]
    w_range: Annotated[Range | None, "What it can give now"]
    var_range: Range | None
    round_trip_s: Annotated[float | None, "Of its last poll: Modbus and DNP3 only"]
    fault: Annotated[str, "What is wrong now, with its link, its command or itself"]
    last_error: Annotated[str, "Stays after the device has recovered"]
    last_error_time: Time | None
    reason: Annotated[str, "Why it has this share"]


class Trace(TypedDict):
    """A value for each entry of `time`."""

    command: Annotated[list[float | None], "The set-point in force, and zero during a stop"]
    measured: list[float | None]
    good: Annotated[list[bool], "Whether that measurement's quality was good"]
    low: list[float | None]
    high: list[float | None]


class History(TypedDict):
    time: list[Time]
    w: Trace
    var: Trace


class MmsClient(TypedDict):
    address: str
    identity: str
    role: str
    tls: bool
    connected: Time
    idle_s: float
    requests: int
    takes_reports: bool


class GooseSubscription(TypedDict):
    control_block: str
    feeds: Annotated[list[str], "The groups that it commands and the devices that it measures"]
    fault: Annotated[str, "Empty while it is followed"]
    st_num: int | None
    accepted: int
    dropped: int


class GoosePublication(TypedDict):
    control_block: str
    st_num: int
    sq_num: int


class Links(TypedDict):
    mms_clients: list[MmsClient]
    goose_subscriptions: list[GooseSubscription]
    goose_publications: list[GoosePublication]
    goose_malformed: int
    udp: Annotated[dict[str, int] | None, "Datagrams by their fate; null with no simulator"]


class Site(TypedDict):
    ied: str
    version: str
    cycle_s: float
    cycles: int
    late_cycles: int
    demo: bool
    identity: Annotated[str, "Who the caller is taken for"]
    role: Annotated[str, "viewer, operator or engineer"]


class Health(TypedDict):
    health: Annotated[str, "The worst of the groups': ok, warning or alarm"]
    problems: list[str]


class Command(TypedDict):
    verb: Verb
    target: NotRequired[Annotated[Target, "For set and release"]]
    value: NotRequired[Annotated[float, "For set: W, var, or the price"]]


class Outcome(TypedDict):
    """The command is in force and stored."""

    command: str
    confirmed: Annotated[bool, "By the devices, within the control's operTimeout"]


class Share(TypedDict):
    name: str
    link: Literal["online", "faltering", "offline"]
    w_now: float | None
    var_now: float | None
    w: Annotated[float, "What it would be expected to give"]
    var: float
    reason: str


class Preview(TypedDict):
    """The decision that the next cycle would make."""

    command: str
    w: Annotated[float, "The sum of the devices' shares"]
    var: float
    w_shortfall: float
    var_shortfall: float
    notes: Annotated[list[str], "Why the result may not be what the sender expects"]
    devices: list[Share]


class Error(TypedDict):
    error: Annotated[str, "In plain words"]
    refusal: NotRequired[Annotated[str, "For a command: the cause, as a fixed name"]]
