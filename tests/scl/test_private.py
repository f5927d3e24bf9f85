from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Annotated

import pytest
from lxml import etree

from models.device import Device, Kind
from models.faults import Findings
from models.group import Group, Method
from models.setting import Setting
from scl import _limits, apply_settings, load_site, private_schema
from scl._settings import Builder, changed_texts, layout
from scl.private import _read, _write, group_private
from tests.scl.samples import GROUP, faults_of, line_with, saved, vendor


def on_the_ied(content):
    private = f'<Private type="der-gateway" xmlns:dg="urn:der-gateway:scl:1">{content}</Private>'
    return ('manufacturer="Other">', f'manufacturer="Other">{private}')


def test_a_group_belongs_to_the_node_that_holds_it(tmp_path):
    text = vendor(on_the_ied('<dg:Gateway cycle_s="0.25"/>'), group=GROUP)
    site = load_site(saved(tmp_path, text))
    ((device,),) = (group.devices for group in site.groups)
    assert (site.settings.cycle_s, site.groups[0].node) == (0.25, "Ctl/DRCC1")
    assert (device.rated_w, device.line) == (100e3, line_with(text, "<dg:Device"))


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("rated_kvar", "rated_kvr", "did you mean rated_kvar?"),
        ("<dg:Device", "<dg:Devise", "did you mean Device?"),
        ("dg:Group", "dg:Grupe", "did you mean Group?"),
        ('"pv"', '"pvv"', "did you mean pv?"),
        ('"100"', '"1,5"', "rated_kw: '1,5' is not a number"),
        ('"100"', '"nan"', "is not a number"),
        ('"100"', '"-1"', "out of range"),
        (' rated_kw="100"', "", "device 'PV1': rated_kw: a pv needs it"),
        (' name="PV1"', "", "name: it is empty"),
        (":1502", ":99999", "address:"),
        ("scl:1", "scl:2", "format 2, and this release reads up to format 1; upgrade"),
        ("<dg:Device", "<Device", "not in the namespace"),
        ("</dg:Group>", "hold_s=3</dg:Group>", "stray text"),
        ('name="Plant"', 'name="Plant" weights="luck"', "group 'Plant': weights:"),
    ],
)
def test_a_mistake_is_one_error_with_its_line(tmp_path, old, new, told):
    text = vendor(group=GROUP.replace(old, new))
    (fault,) = faults_of(load_site, saved(tmp_path, text))
    assert told in str(fault)
    assert fault.line - line_with(text, "<Private") in (1, 2)


def test_every_fault_is_reported_at_once(tmp_path):
    more = '<dg:Device name="PV1" kind="pv" rated_kw="x"/>\n</dg:Group>'
    text = vendor(
        on_the_ied('<dg:Gateway cycle_s="0" http="nowhere" time_zone="Europe/Berlim"/>'),
        ("<Val>k<", "<Val>lots<"),
        group=GROUP.replace("</dg:Group>", more),
    )
    told = "\n".join(map(str, faults_of(load_site, saved(tmp_path, text))))
    for part in (
        "cycle_s",
        "http",
        "Europe/Berlin?",
        "rated_kw",
        "address",
        "also on line",
        "lots",
    ):
        assert part in told


def test_a_group_outside_a_node_is_an_error(tmp_path):
    (fault,) = faults_of(load_site, saved(tmp_path, vendor(nodes=GROUP)))
    assert "out of place" in fault.cause


def test_too_many_devices_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(_limits, "DEVICES", 0)
    assert "limit" in faults_of(load_site, saved(tmp_path, vendor(group=GROUP)))[0].cause


def test_a_fault_in_an_embedded_point_map_has_the_scds_line(tmp_path):
    text = vendor(
        on_the_ied('<dg:PointMap name="m">\n\nprotocol = = 1\n</dg:PointMap>'),
        group=GROUP.replace("kind=", 'protocol="modbus" map="m" kind='),
    )
    (fault,) = faults_of(load_site, saved(tmp_path, text))
    assert fault.line == line_with(text, "= = 1")


def test_paths_are_relative_to_the_scd(tmp_path):
    text = vendor(group=GROUP.replace('"Plant"', '"Plant" forecast_file="data\\sun.csv"'))
    assert load_site(saved(tmp_path, text)).groups[0].forecast_file == f"{tmp_path}/data/sun.csv"


def test_apply_settings():
    group = apply_settings(Group("A"), {"Hold s": "10", "method": "WQ", "dead_band_kw": "1.1"})
    assert (group.care.hold_s, group.method, group.care.dead_band_w) == (10, Method.WQ, 1100)
    assert changed_texts(group) == {
        "name": "A",
        "method": "wq",
        "hold_s": "10",
        "dead_band_kw": "1.1",
    }
    assert "hold_s?" in str(faults_of(apply_settings, group, {"hols_s": "1"})[0])
    assert "silence_s" in str(faults_of(apply_settings, group, {"on_silence": "stop"})[0])


def _unusual(slot):
    """A legal text for a setting that is not its default."""
    if issubclass(slot.type, Enum):
        return list(slot.type)[-1].value
    if slot.type in (int, float):
        return f"{min(slot.setting.minimum + 7, slot.setting.maximum):.15g}"
    return "true" if slot.type is bool else "<a & 'b'>"


def _read_back(cls, element):
    findings = Findings("")
    item = _read._Reader(Builder(findings), findings)._build(cls, element)
    findings.raise_errors()
    return item


def test_every_setting_is_written_read_back_and_in_the_schema():
    builder = Builder(Findings(""))
    device, group = (
        builder.build(cls, {name: _unusual(slot) for name, slot in layout(cls).slots.items()}, 0)
        for cls in (Device, Group)
    )
    group = replace(group, devices=(device, Device("plain", Kind.PV)))
    element = etree.fromstring(etree.tostring(group_private(group)[0]))
    schema = etree.XMLSchema(etree.fromstring(private_schema().encode()))
    schema.assertValid(element)
    assert _read_back(Group, element) == group
    assert dict(element[1].attrib) == {"name": "plain", "kind": "pv"}
    element[1].set("rated_kw", "-1")
    assert not schema.validate(element)


@dataclass(frozen=True)
class Step:
    kw: Annotated[float, Setting("kw", 1e3)]


@dataclass(frozen=True)
class Plan:
    repeat: Annotated[bool, Setting("repeat")] = False
    steps: tuple[Step, ...] = ()


@dataclass(frozen=True)
class Extra:
    gain: Annotated[float, Setting("gain")] = 1.0
    plans: tuple[Plan, ...] = ()


@dataclass(frozen=True)
class Owner:
    extra: Extra | None = None
    line: int = field(default=0, compare=False)


@pytest.mark.parametrize(
    "owner",
    [Owner(), Owner(Extra()), Owner(Extra(2, (Plan(True, (Step(1e3), Step(2e3))), Plan())))],
)
def test_lent_settings_and_child_elements_go_to_any_depth(owner):
    holder = etree.Element("Private")
    _write._add(holder, "Owner", owner)
    assert _read_back(Owner, holder[0]) == owner
