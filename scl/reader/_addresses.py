"""What the Communication section says of one IED."""

import ipaddress
import re
from collections.abc import Collection

from models.faults import Findings
from models.ied import GooseAddress
from scl._spelling import quoted
from scl.reader._document import Element, line_of
from scl.reader._names import wire_name


class Addresses:
    def __init__(self, points: list[Element], servers: Collection[str], findings: Findings) -> None:
        # The access points that have the server come first.
        self._points = sorted(points, key=lambda point: point.get("apName") not in servers)
        self._findings = findings
        self._goose: dict[tuple[str, str], Element] = {}
        for point in self._points:
            for gse in point.iterchildren("{*}GSE"):
                block = wire_name(gse.get("ldInst", "")), wire_name(gse.get("cbName", ""))
                self._goose.setdefault(block, gse)

    def ip_address(self) -> str:
        for point in self._points:
            parameters = _parameters(point)
            if text := parameters.get("IP") or parameters.get("IPV6"):
                try:
                    # Some tools pad each number to three digits, and none means octal by it.
                    unpadded = re.sub(r"\b0+(?=[0-9])", "", text)
                    return str(ipaddress.ip_address(unpadded))
                except ValueError:
                    cause = f"{quoted(text)} is not an IP address and is not used"
                    self._findings.warn(line_of(point), cause)
        return ""

    def goose(self, inst: str, block: str) -> tuple[GooseAddress | None, int | None, int | None]:
        """A control block's address, and its least and greatest time between messages in ms."""
        gse = self._goose.get((inst, block))
        if gse is None:
            return None, None, None
        return self._address(gse), self._time(gse, "MinTime"), self._time(gse, "MaxTime")

    def _address(self, gse: Element) -> GooseAddress | None:
        parameters = _parameters(gse)
        mac = parameters.get("MAC-ADDRESS", "")
        octets = re.split(r"[-: ]", mac) if len(mac) != 12 else re.findall("..", mac)
        try:
            if len(octets) != 6:
                raise ValueError(f"MAC-Address {quoted(mac)} is not six octets")
            return GooseAddress(
                bytes(_hexadecimal("MAC-Address", octet, 0xFF) for octet in octets),
                _hexadecimal("APPID", parameters.get("APPID") or "0", 0xFFFF),
                _hexadecimal("VLAN-ID", parameters.get("VLAN-ID") or "0", 0xFFF),
                _hexadecimal("VLAN-PRIORITY", parameters.get("VLAN-PRIORITY") or "4", 7),
            )
        except ValueError as error:
            self._findings.warn(line_of(gse), f"the GOOSE address is not used: {error}")
            return None

    def _time(self, gse: Element, name: str) -> int | None:
        element = gse.find(f"{{*}}{name}")
        if element is None:
            return None
        text = (element.text or "").strip()
        if re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?", text) and float(text) > 0:
            return max(1, round(float(text)))  # the schema fixes the unit, whatever a file says
        self._findings.warn(
            line_of(element), f"{name} {quoted(text)} is not a time and is not used"
        )
        return None


def _parameters(holder: Element) -> dict[str, str]:
    return {
        p.get("type", "").strip().upper(): (p.text or "").strip()
        for p in holder.iterfind("{*}Address/{*}P")
    }


def _hexadecimal(name: str, text: str, high: int) -> int:
    if not re.fullmatch(r"(0[xX])?[0-9A-Fa-f]{1,8}", text) or int(text, 16) > high:
        raise ValueError(f"{name} {quoted(text)} is not hexadecimal from 0 to {high:X}")
    return int(text, 16)
