"""The Communication section: IP addresses, and GOOSE addresses that no other block has."""

import contextlib
from collections.abc import Iterator
from functools import cached_property
from itertools import count

from models.ied import GooseAddress, GooseControl
from scl.reader import Element, wire_name
from scl.writer._editor import Editor
from scl.writer._nodes import element

# What libiec61850 answers to, and what most clients try first.
_SELECTORS = {"OSI-TSEL": "0001", "OSI-SSEL": "0001", "OSI-PSEL": "00000001"}
_MULTICAST = bytes.fromhex("010CCD01")
_MULTICAST_ADDRESSES = 512


class Communication:
    def __init__(self, editor: Editor) -> None:
        self._editor, self._document = editor, editor.document
        self._points: dict[str, Element] = {}
        self._spare_macs: Iterator[bytes] = (
            _MULTICAST + number.to_bytes(2) for number in range(_MULTICAST_ADDRESSES)
        )
        self._spare_ids: Iterator[int] = iter(range(1, 0x4000))

    def set_ip_address(self, ied: str, access_point: str, address: str) -> None:
        point = self._point(ied, access_point)
        kind = "IPv6" if ":" in address else "IP"
        holder = point.find("{*}Address")
        if holder is None:
            holder = self._editor.add(point, element("Address"))
            for name, value in {kind: address, **_SELECTORS}.items():
                holder.append(_parameter(name, value))
            return
        old = [p for p in holder.iterchildren("{*}P") if p.get("type") in ("IP", "IPv6")]
        if [(p.text or "").strip() for p in old] != [address]:
            for parameter in old:
                self._editor.remove(parameter)
            self._editor.add(holder, _parameter(kind, address))

    def add_goose(self, ied: str, access_point: str, inst: str, block: GooseControl) -> None:
        if block.address is None:
            return
        mac, app_id = self._unused(block.address)
        gse = element("GSE", ldInst=inst, cbName=block.name)
        element("Address", gse).extend(
            [
                _parameter("MAC-Address", mac.hex("-").upper()),
                _parameter("APPID", f"{app_id:04X}"),
                _parameter("VLAN-ID", f"{block.address.vlan_id:03X}"),
                _parameter("VLAN-PRIORITY", str(block.address.vlan_priority)),
            ]
        )
        for name, time_ms in {"MinTime": block.min_time_ms, "MaxTime": block.max_time_ms}.items():
            if time_ms is not None:
                element(name, gse, unit="s", multiplier="m").text = str(time_ms)
        self._editor.add(self._point(ied, access_point), gse)

    def remove(self, ied: str, inst: str | None = None) -> None:
        """Forgets an IED, or one of its logical devices."""
        for point in self._document.connections.get(ied, []):
            if inst is None:
                self._editor.remove(point)
            for gse in point.iterchildren("{*}GSE"):
                if wire_name(gse.get("ldInst", "")) == inst:
                    self._editor.remove(gse)

    def _point(self, ied: str, access_point: str) -> Element:
        if ied not in self._points:
            points = [
                point
                for point in self._document.connections.get(ied, [])
                if point.get("apName") == access_point and not self._editor.is_removed(point)
            ]
            new = element("ConnectedAP", apName=access_point)
            new.set("iedName", ied)
            self._points[ied] = points[0] if points else self._editor.add(self._network, new)
        return self._points[ied]

    @cached_property
    def _network(self) -> Element:
        """The station bus."""
        root = self._document.root
        for network in root.iterfind("{*}Communication/{*}SubNetwork"):
            if network.get("type", "8-MMS").upper().startswith("8-MMS"):
                return network
        section = root.find("{*}Communication")
        if section is None:
            section = self._editor.add(root, element("Communication"))
        names = {network.get("name") for network in section}
        name = next(n for n in (f"Station{number or ''}" for number in count()) if n not in names)
        return self._editor.add(section, element("SubNetwork", name=name, type="8-MMS"))

    @cached_property
    def _taken(self) -> set[bytes | int]:
        taken: set[bytes | int] = set()
        for p in self._document.root.iterfind("{*}Communication/*/*/{*}GSE/{*}Address/{*}P"):
            with contextlib.suppress(ValueError):  # an address that is unreadable clashes with none
                if p.get("type") == "MAC-Address":
                    taken.add(bytes.fromhex((p.text or "").replace("-", " ").replace(":", " ")))
                elif p.get("type") == "APPID":
                    taken.add(int(p.text or "", 16))
        return taken

    def _unused(self, address: GooseAddress) -> tuple[bytes, int]:
        """The address itself if it is free, or if no other is."""
        mac, app_id, taken = address.mac, address.app_id, self._taken
        if mac in taken:
            mac = next((each for each in self._spare_macs if each not in taken), mac)
        if app_id in taken:
            app_id = next((each for each in self._spare_ids if each not in taken), app_id)
        taken.update((mac, app_id))
        return mac, app_id


def _parameter(kind: str, text: str) -> Element:
    parameter = element("P", type=kind)
    parameter.text = text
    return parameter
