"""How a device is reached."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

from models.point_map import IEEE_1815_2, PointMap
from models.setting import Setting

__all__ = ["Endpoint", "Framing", "Link", "Parity", "Protocol"]


class Protocol(StrEnum):
    SUNSPEC = "sunspec"
    MODBUS = "modbus"
    DNP3 = "dnp3"
    GOOSE = "goose"
    MMS = "mms"
    UDP = "udp"


class Framing(StrEnum):
    TCP = "tcp"
    RTU = "rtu"


class Parity(StrEnum):
    NONE = "none"
    EVEN = "even"
    ODD = "odd"


_MODBUS = (Protocol.SUNSPEC, Protocol.MODBUS)
_PORTS = {Protocol.SUNSPEC: 502, Protocol.MODBUS: 502, Protocol.DNP3: 20000, Protocol.MMS: 102}
_TLS_PORTS = {Protocol.DNP3: 19999, Protocol.MMS: 3782}
_DNP3_OUTSTATION = 1024


@dataclass(frozen=True, slots=True)
class Endpoint:
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int | None = None) -> "Endpoint":
        """Reads `host:port` or `[IPv6]:port`. A `ValueError` says what is wrong."""
        host, colon, port = text.strip().rpartition(":")
        if not colon or port.endswith("]"):
            if default_port is None:
                raise ValueError(f"{text!r} has no port")
            host, port = text.strip(), str(default_port)
        if not (port.isascii() and port.isdigit() and len(port) < 6 and 0 < int(port) < 65536):
            raise ValueError(f"the port of {text!r} is not a number from 1 to 65535")
        bracketed = host.startswith("[") and host.endswith("]")
        host = host[1:-1] if bracketed else host
        legal = ".-_:%" if bracketed else ".-_"
        if not all(host.split(".")) or not all(c.isalnum() or c in legal for c in host):
            raise ValueError(f"{text!r} does not begin with a host name or an IP address")
        return cls(host, int(port))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True, slots=True)
class Link:
    protocol: Annotated[Protocol, Setting("protocol")] = Protocol.SUNSPEC
    address: Annotated[str, Setting("address")] = ""
    unit: Annotated[int | None, Setting("unit", maximum=65519)] = None
    timeout_s: Annotated[float, Setting("timeout_s", minimum=0.01, maximum=600)] = 1.0
    lost_after: Annotated[int, Setting("lost_after", minimum=1, maximum=1000)] = 3
    map: Annotated[str, Setting("map")] = ""
    point_map: PointMap | None = None  # what `map` names; the readers fill it in
    node: Annotated[str, Setting("node")] = ""  # MMS: the remote DRCC

    # What the device does by itself once the gateway has been silent for `revert_s`.
    revert_s: Annotated[float | None, Setting("revert_s", minimum=1, maximum=65534)] = None
    revert_w: Annotated[float | None, Setting("revert_kw", 1e3, maximum=1e7)] = None

    # Modbus and DNP3
    nominal_v: Annotated[float | None, Setting("nominal_v", minimum=1, maximum=1e6)] = None
    invert_w: Annotated[bool, Setting("invert_w")] = False
    invert_var: Annotated[bool, Setting("invert_var")] = False
    rewrite_enable: Annotated[bool, Setting("rewrite_enable")] = False

    # Modbus
    framing: Annotated[Framing | None, Setting("framing")] = None
    baud: Annotated[int, Setting("baud", minimum=300, maximum=4e6)] = 9600
    parity: Annotated[Parity, Setting("parity")] = Parity.NONE
    stop_bits: Annotated[int, Setting("stop_bits", minimum=1, maximum=2)] = 1
    pause_s: Annotated[float, Setting("pause_s", maximum=10)] = 0.0
    max_read: Annotated[int, Setting("max_read", minimum=2, maximum=125)] = 125
    write_function: Annotated[int | None, Setting("write_function", minimum=6, maximum=16)] = None
    base_address: Annotated[int | None, Setting("base_address", maximum=65530)] = None
    knows_available: Annotated[bool, Setting("knows_available")] = False

    # DNP3
    master: Annotated[int, Setting("master", maximum=65519)] = 1
    select_first: Annotated[bool, Setting("select_first")] = False
    unsolicited: Annotated[bool, Setting("unsolicited")] = False
    integrity_s: Annotated[float, Setting("integrity_s", minimum=1, maximum=86400)] = 3600.0
    limit_point: Annotated[int | None, Setting("limit_point", maximum=65535)] = None
    tls_ca: Annotated[str, Setting("tls_ca", path=True)] = ""
    tls_cert: Annotated[str, Setting("tls_cert", path=True)] = ""
    tls_key: Annotated[str, Setting("tls_key", path=True)] = ""
    tls_name: Annotated[str, Setting("tls_name")] = ""

    @property
    def is_serial(self) -> bool:
        return self.address.startswith("/")

    @property
    def is_rtu(self) -> bool:
        return self.protocol in _MODBUS and (self.is_serial or self.framing is Framing.RTU)

    @property
    def unit_id(self) -> int:
        """The Modbus unit id or the DNP3 outstation address, with its default."""
        if self.unit is not None:
            return self.unit
        return _DNP3_OUTSTATION if self.protocol is Protocol.DNP3 else 1

    @property
    def endpoint(self) -> Endpoint:
        """The address, with the protocol's usual port if it names none. May raise `ValueError`."""
        ports = _PORTS | _TLS_PORTS if self.tls_ca else _PORTS
        return Endpoint.parse(self.address, ports.get(self.protocol))

    @property
    def points(self) -> PointMap | None:
        """The point map in force: the named one, or for DNP3 the standard profile."""
        if self.protocol is not Protocol.DNP3:
            return self.point_map
        points = self.point_map or IEEE_1815_2
        return points if self.limit_point is None else points.with_limit_at(self.limit_point)

    def problems(self) -> list[str]:
        """What stops the gateway from using this link, each as "cause; remedy"."""
        if self.protocol is Protocol.GOOSE:
            return []
        found = [*self._address_problems(), *self._map_problems(), *self._tls_problems()]
        if self.protocol in _MODBUS and self.unit is not None:
            low, high = (1, 247) if self.is_rtu else (0, 255)  # on RTU, 0 is a broadcast
            if not low <= self.unit <= high:
                found.append(f"unit: {self.unit} is no Modbus unit id; give {low} to {high}")
        if self.protocol is Protocol.DNP3 and self.unit_id == self.master:
            found.append(f"unit: {self.master} is the master's own address; change unit or master")
        if self.write_function not in (None, 6, 16):
            found.append("write_function: it is neither 6 nor 16; leave it empty to detect it")
        if self.revert_w is not None and self.revert_s is None:
            found.append("revert_kw: it needs a time; give revert_s too")
        return found

    def warnings(self) -> list[str]:
        """What works, but not as its author may think. SunSpec devices are judged once online."""
        points = self.points
        if self.revert_s is None or self.protocol is Protocol.SUNSPEC:
            return []
        outputs = points.outputs if points else {}
        if not any(output.timer for output in outputs.values()):
            return ["revert_s: this device has no reversion timer; it keeps its last command"]
        output = outputs.get("limit") or outputs.get("w")
        if output and output.timer and not output.fallback:
            return [
                "revert_s: this device can only revert to its own control, which for sun and "
                "wind is full output; make sure that the site is safe so"
            ]
        return []

    def _address_problems(self) -> list[str]:
        if self.is_serial and self.protocol in _MODBUS:
            if self.framing is Framing.TCP:
                return ["framing: a serial port carries RTU; leave it empty"]
            return []
        try:
            _ = self.endpoint
        except ValueError as error:
            serial = ", or as a serial port such as /dev/ttyUSB0" * (self.protocol in _MODBUS)
            return [f"address: {error}; write it as host:port{serial}"]
        return []

    def _map_problems(self) -> list[str]:
        if self.protocol is Protocol.MODBUS and not (self.map or self.point_map):
            return ["map: a modbus device needs one; name a point-map file or a built-in profile"]
        if self.point_map and self.point_map.protocol != self.protocol:
            wanted = self.point_map.protocol
            return [f"map: it describes a {wanted} device; set protocol to {wanted}"]
        return []

    def _tls_problems(self) -> list[str]:
        files = {"tls_ca": self.tls_ca, "tls_cert": self.tls_cert, "tls_key": self.tls_key}
        if not (any(files.values()) or self.tls_name):
            return []
        if self.protocol not in _TLS_PORTS:
            return [f"tls_ca: TLS is for dnp3 and mms, not {self.protocol}; leave tls_* empty"]
        if self.protocol is Protocol.MMS and self.tls_name:
            return ["tls_name: mms trusts any certificate that tls_ca signed; leave it empty"]
        return [f"{name}: TLS needs it; name a PEM file" for name in files if not files[name]]
