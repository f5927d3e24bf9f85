import json
import re
from dataclasses import replace

import pytest
from lxml import etree

from gateway.cli import main
from models.binding import ControlModel
from models.leaves import leaves
from scl import load_site, read_device_list, survey
from scl.model import gateway_ieds
from scl.writer import Editor, Writer, empty_document
from tests.scl.samples import (
    PUBLIC_FILES,
    VENDOR,
    assert_valid,
    faults_of,
    line_with,
    saved,
    vendor,
)

HEADER = "group,name,kind,protocol,address,rated_kw\n"
ONE = HEADER + "Plant,PV1,pv,sunspec,127.0.0.1:1502,100\n"
MIXED = ONE + 'Süd <&>,"Akku ""1""",storage,goose,,50\n光伏,逆变器,pv,udp,127.0.0.1:2500,10\n'


@pytest.fixture
def init(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(devices, *flags, status=0):
        saved(tmp_path, devices, "devices.csv")
        assert main(["init", "devices.csv", *map(str, flags)]) == status, capsys.readouterr().err
        return "".join(capsys.readouterr())

    return run


def is_within(before, after):
    """Whether `after` is `before` with pieces put between its tags."""
    pieces = iter(re.split(rb"\s*(?=<)", after))
    return all(piece in pieces for piece in re.split(rb"\s*(?=<)", before))


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("model", list(ControlModel)[1:])
def test_the_scd_is_valid_and_loads_back_as_the_model_it_was_made_of(init, model, edition):
    init(MIXED, "--control-model", int(model), "--edition", edition, "--member-devices")
    assert_valid("site.scd")
    ieds, groups = gateway_ieds(
        read_device_list("devices.csv"), control_model=model, edition=edition, members=True
    )
    found = survey("site.scd")
    assert (found.errors, found.warnings) == ((), ())
    assert found.sites[0].groups == groups
    assert [_nameless(site.ied) for site in found.sites] == [_nameless(ied) for ied in ieds]


def _values(node):
    found = (leaf for data in node.objects for leaf in leaves(data.name, data))
    return [(name, leaf.basic_type, leaf.fc, leaf.value) for name, leaf in found]


def _nameless(ied):
    """The writer names enumerations itself."""
    return re.sub(r"Enumeration\(name='[^']*'|line=\d+", "", repr(ied))


@pytest.mark.parametrize(
    "path", [p for p in PUBLIC_FILES if "compas__S" not in str(p)][::3], ids=str
)
def test_any_model_can_be_written(tmp_path, path):
    ied = survey(path).sites[0].ied
    devices = [replace(d, nodes=tuple(n for n in d.nodes if n.objects)) for d in ied.devices]
    ied = replace(ied, devices=tuple(devices))
    editor = Editor(empty_document("copy", "copy.scd"))
    Writer(editor).add_ied(ied)
    copy = load_site(saved(tmp_path, editor.render())).ied
    for (_, old), (_, new) in zip(ied.nodes(), copy.nodes(), strict=True):
        assert (new.name, new.data_sets, new.reports) == (old.name, old.data_sets, old.reports)
        assert _values(new) == _values(old)


def test_types_are_shared(init):
    init(ONE)
    few = len(etree.parse("site.scd").find("{*}DataTypeTemplates"))
    init(HEADER + "".join(f"G{n},PV{n},pv,sunspec,127.0.0.1:{n},1\n" for n in range(1, 9)))
    assert len(etree.parse("site.scd").find("{*}DataTypeTemplates")) == few


def test_flags(init, tmp_path):
    (tmp_path / "out").mkdir()
    init(
        MIXED,
        *("-o", "out/a.scd", "--ied", "Hub", "--address", "192.0.2.9", "--method", "exact"),
        *("--weighting", "margin", "--goose-interface", "lo", "--hil-listen", "127.0.0.1:9"),
        *("--http", "127.0.0.1:8", "--set", "Plant.hold_s=5", "--set", "hold_s=7"),
        *("--set", "cycle_s=0.5", "--set", "Plant.forecast_file=sun.csv"),
    )
    site = load_site("out/a.scd")
    settings = site.settings
    assert (site.ied.name, site.ied.ip_address, settings.cycle_s) == ("Hub", "192.0.2.9", 0.5)
    assert (settings.goose_interface, settings.hil_listen, settings.http) == (
        "lo",
        "127.0.0.1:9",
        "127.0.0.1:8",
    )
    assert [(g.method, g.weighting, g.care.hold_s) for g in site.groups] == [
        ("exact", "margin", hold_s) for hold_s in (5, 7, 7)
    ]
    assert 'forecast_file="../sun.csv"' in (tmp_path / "out/a.scd").read_text()
    assert site.groups[0].forecast_file == str(tmp_path / "sun.csv")


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        (["--set", "hold=1"], "did you mean hold_s?"),
        (["--set", "hold_s"], "has no value"),
        (["--set", "Plnt.hold_s=1"], "did you mean Plant?"),
        (["--set", "Plant.cycle_s=1"], "no setting of a group"),
        (["--set", "node=A/DRCC1"], "another maker's IED"),
        (["--set", "nodes=A/MMXU9"], "which the IED lacks"),
        (["--method", "exakt"], "did you mean exact?"),
        (["--http", "8080"], "host:port"),
        (["--ied", "my gateway"], "cannot name an IED"),
        (["-o", "devices.csv"], "this is the device list"),
        (["-o", "absent/site.scd"], "cannot be written"),
        (["-o", "."], "not a regular file"),
        (["--into", "absent.scd"], "cannot be read"),
    ],
)
def test_a_mistake_exits_2_and_writes_nothing(init, tmp_path, flags, told):
    assert told in init(ONE, *flags, status=2)
    assert [path.name for path in tmp_path.iterdir()] == ["devices.csv"]
    assert (tmp_path / "devices.csv").read_text() == ONE


def test_links_are_checked_with_the_lists_lines(init):
    assert "devices.csv:2: device 'PV1': address" in init(ONE.replace(":1502", ":0"), status=2)


def test_a_file_that_is_replaced_is_kept(init, tmp_path):
    for text in ("first", "second"):
        saved(tmp_path, text)
        assert "is kept as" in init(ONE)
    assert "is kept as" not in init(ONE)
    kept = {path.name: path.read_text() for path in tmp_path.glob("*.bak*")}
    assert kept == {"site.scd.bak": "first", "site.scd.bak1": "second"}


def test_a_point_map_is_embedded_and_outlives_its_file(init, tmp_path):
    text = 'protocol = "dnp3"\nbase = "ieee-1815.2"  # <made up> & "Süd"'
    devices = "name,kind,protocol,address,rated_kw,map\nPV1,pv,dnp3,127.0.0.1,5,own.toml\n"
    assert "devices.csv:2: map" in init(devices, status=2)
    saved(tmp_path, text, "own.toml")
    init(devices)
    (tmp_path / "own.toml").unlink()
    init(devices, "--into", "site.scd")
    assert load_site("site.scd").groups[0].devices[0].link.point_map.text.strip() == text


def test_into_binds_to_the_one_drcc_and_changes_nothing_else(init, tmp_path):
    saved(tmp_path, VENDOR, "vendor.scd")
    init(ONE, "--into", "vendor.scd")
    site, written = load_site("site.scd"), (tmp_path / "site.scd").read_bytes()
    assert (site.ied, site.groups[0].node) == (load_site("vendor.scd").ied, "Ctl/DRCC1")
    assert re.sub(rb"(?s)\n\s*<Private.*?</Private>", b"", written) == VENDOR.encode()
    assert_valid("site.scd")


@pytest.mark.parametrize(
    "content",
    [
        VENDOR.encode(),
        VENDOR.replace("\n", "\r\n").encode("utf-8-sig"),
        VENDOR.replace("UTF-8", "UTF-16").encode("utf-16"),
        vendor(("UTF-8", "GB2312"), ("Other", "许继")).encode("gb2312"),
        vendor(("UTF-8", "windows-1251")).encode("cp1251"),
        re.sub(r"<(/?)(?=[A-Z])", r"<\1s:", VENDOR).replace("xmlns=", "xmlns:s=").encode(),
        b'<SCL xmlns="http://www.iec.ch/61850/2003/SCL" version="2007" revision="B" release="4">'
        b'<Header id="a"/><Communication/><DataTypeTemplates /></SCL>',
    ],
    ids=["plain", "windows", "utf-16", "gb2312", "cp1251", "prefixed", "bare"],
)
def test_into_adds_an_ied_and_a_second_run_changes_nothing(init, tmp_path, content):
    saved(tmp_path, content, "vendor.scd")
    init(MIXED, "--into", "vendor.scd", "--ied", "GW")
    first = (tmp_path / "site.scd").read_bytes()
    assert_valid("site.scd")
    assert first[:30] == content[:30]
    assert [group.name for group in load_site("site.scd").groups] == ["Plant", "Süd <&>", "光伏"]
    for kind in ("APPID", "MAC-Address"):
        values = [p.text for p in etree.parse("site.scd").iterfind(f".//{{*}}P[@type='{kind}']")]
        assert len(set(values)) == len(values) >= 5
    init(MIXED, "--into", "site.scd")
    assert (tmp_path / "site.scd").read_bytes() == first


@pytest.mark.parametrize("path", [p for p in PUBLIC_FILES if "compas" not in str(p)][::2], ids=str)
def test_into_leaves_a_public_file_as_it_was(init, tmp_path, path):
    init(ONE, "--into", path, "--ied", "GW")
    assert is_within(path.read_bytes(), (tmp_path / "site.scd").read_bytes())
    assert load_site("site.scd").groups[0].node == "Plant/DRCC1"


def test_into_does_not_guess_among_drccs(init, tmp_path):
    saved(
        tmp_path, vendor(nodes='<LN prefix="B" lnClass="DRCC" inst="2" lnType="tDRCC"/>'), "v.scd"
    )
    assert "--set Plant.node=" in init(ONE, "--into", "v.scd", "--ied", "RTU", status=2)
    assert "IED GW" in init(ONE, "--into", "v.scd")
    init(ONE, "--into", "v.scd", "--set", "Plant.node=Ctl/BDRCC2")
    init(ONE.replace("100", "80"), "--into", "site.scd")
    (group,) = load_site("site.scd").groups
    assert (group.node, group.devices[0].rated_w) == ("Ctl/BDRCC2", 80e3)
    init(ONE.replace("Plant", "b"), "--into", "v.scd")
    assert load_site("site.scd").groups[0].node == "Ctl/BDRCC2"


def test_into_tells_a_fault_by_the_inputs_line(init, tmp_path):
    text = vendor(("<Val>k<", "<Val>lots<"))
    saved(tmp_path, text, "v.scd")
    assert f"v.scd:{line_with(text, 'lots')}: " in init(ONE, "--into", "v.scd", status=2)


def test_an_update_follows_the_list_and_keeps_an_engineers_changes(init, tmp_path):
    init(MIXED, "--set", "hold_s=9", "--set", "cycle_s=2", "--address", "192.0.2.9")
    path = tmp_path / "site.scd"
    kilo = '<SDI name="units"><DAI name="multiplier"><Val>k</Val></DAI></SDI>'
    edited = path.read_text().replace('<DOI name="WSet">', f'<DOI name="WSet">{kilo}', 1)
    path.write_text(edited.replace('name="urcb"', 'name="scada"', 1))
    devices = ONE + "Plant,PV2,pv,goose,,20\nNew,PV3,pv,sunspec,127.0.0.1:1503,30\n"
    assert "is removed" in init(devices, "--into", path, "--control-model", "sbo-enhanced")
    assert_valid(path)
    found = survey(path)
    site = found.sites[0]
    assert ([each.ied.name for each in found.sites], found.warnings) == (["GW", "PV2"], ())
    assert [device.inst for device in site.ied.devices] == ["Plant", "Plant_PV2", "New"]
    assert [(group.name, group.care.hold_s) for group in site.groups] == [("Plant", 9), ("New", 30)]
    assert (site.settings.cycle_s, site.ied.ip_address) == (2, "192.0.2.9")
    assert site.ied.node("Plant/LLN0").reports[1].name == "scada"
    set_point = site.ied.node("Plant/DRCC1").object("WSet")
    assert (set_point.find("units.multiplier").value, set_point.find("ctlModel").value) == (3, 4)
    assert set_point.find("SBOw")
    assert len(etree.parse(path).findall(".//{*}GSE")) == 4
    init(
        devices + "Third,PV4,pv,sunspec,127.0.0.1:1504,1\n",
        "--into",
        path,
        "--address",
        "192.0.2.10",
    )
    ied = load_site(path).ied
    assert (ied.ip_address, ied.node("Third/DRCC1").object("WSet").find("ctlModel").value) == (
        "192.0.2.10",
        4,
    )


def test_check_reports_each_ied(init, capsys):
    init(MIXED)
    assert main(["check", "site.scd", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert [(ied["name"], len(ied["groups"])) for ied in report["ieds"]] == [
        ("GW", 3),
        ("Akku_1", 0),
    ]
    assert (report["ieds"][1]["logical_nodes"], report["warnings"]) == (6, [])
    assert main(["check", "site.scd"]) == 0
    assert re.search(r"PV1 +pv +continuous +0 to 100 kW +sunspec", capsys.readouterr().out)


def test_check_reports_every_fault_and_exits_2(init, tmp_path, capsys):
    init(MIXED)
    path = tmp_path / "site.scd"
    text = path.read_text().replace('rated_kw="100"', 'rated_kw="x"').replace('"udp"', '"upd"')
    path.write_text(text)
    assert main(["check", "site.scd"]) == 2
    lines = re.findall(r"site.scd:(\d+)", capsys.readouterr().err)
    assert list(map(int, lines)) == [line_with(text, '"x"'), line_with(text, '"upd"')]


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ('cbName="gcb01"', 'cbName="other"', "no GOOSE control block publishes"),
        ('<DataSet name="Command">', '<DataSet name="Command"><FCDA fc="ST"/>', "no GOOSE control"),
        ('<DataSet name="Measured">', '<DataSet name="Measured"><FCDA fc="ST"/>', "not publish"),
    ],
)
def test_goose_with_a_device_must_be_sound_both_ways(init, tmp_path, old, new, told):
    init(MIXED)
    path = saved(tmp_path, (tmp_path / "site.scd").read_text().replace(old, new))
    assert told in str(faults_of(load_site, path))
