import pytest

from models.ied import GooseAddress, Member, ReportField, Trigger
from models.leaves import data_set_leaves
from scl import _choice, load_site, survey
from tests.scl.samples import GROUP, PUBLIC_FILES, VENDOR, faults_of, line_with, saved, vendor

IED = VENDOR[VENDOR.index("<IED ") : VENDOR.index("<!--ieds-->")]


@pytest.fixture
def load(tmp_path):
    def loaded(*changes, **additions):
        return load_site(saved(tmp_path, vendor(*changes, group=GROUP, **additions)))

    return loaded


def total(site, path):
    return site.ied.node("Ctl/MMXU1").object("TotW").find(path)


def members(site):
    return site.ied.node("Ctl/LLN0").data_sets[0].members


def test_the_model_is_what_the_file_declares(load):
    site = load()
    lln0 = site.ied.node("Ctl/LLN0")
    assert site.warnings == ()
    assert (site.ied.name, site.ied.ip_address, site.ied.edition) == ("RTU", "192.0.2.7", "2.1")
    assert [name for name, _ in site.ied.nodes()] == ["Ctl/LLN0", "Ctl/DRCC1", "Ctl/MMXU1"]
    assert lln0.object("Beh").find("stVal").value == 1
    assert (total(site, "mag.f").fc, total(site, "mag.f").triggers) == ("MX", Trigger.DATA_CHANGE)
    (report,), (block,) = lln0.reports, lln0.goose_controls
    assert (report.instance_names, report.conf_rev) == (["rcb01", "rcb02"], 3)
    assert report.triggers == Trigger.DATA_CHANGE | Trigger.GENERAL_INTERROGATION
    assert report.fields == ReportField.BUFFER_OVERFLOW
    assert block.address == GooseAddress(bytes.fromhex("010CCD010001"), 1, 10, 6)
    assert (block.min_time_ms, block.max_time_ms, block.conf_rev) == (8, None, 2)


@pytest.mark.parametrize(
    ("header", "edition"),
    [("", "1"), (' version="2007" revision="B"', "2"), (' version="1.7"', "1")],
)
def test_editions(load, header, edition):
    assert load((' version="2007" revision="B" release="4"', header)).ied.edition == edition


@pytest.mark.parametrize(
    ("kind", "text", "value", "warned"),
    [
        ("BOOLEAN", "TRUE", True, False),
        ("BOOLEAN", "perhaps", None, True),
        ("INT8", "-128", -128, False),
        ("INT8", "128", None, True),
        ("INT32U", "-1", None, True),
        ("INT32", "5.0", 5, False),
        ("INT32", "0x1F", 31, False),
        ("INT32", "", None, False),
        ("FLOAT32", "1,5", 1.5, False),
        ("FLOAT32", "1,500", None, True),
        ("FLOAT32", "1e39", None, True),
        ("FLOAT64", "NaN", None, True),
        ("Dbpos", "on", 2, False),
        ("Octet64", "0A0B", b"\n\x0b", False),
        ("Octet64", "aGk=", b"hi", False),
        ("Octet6", "00" * 7, None, True),
        ("Timestamp", "1970-01-02T00:00:00.000", 86400, False),
        ("VisString32", "x" * 40, "x" * 32, True),
        ("VisString32", "Süd 北", "Sud ?", True),
        ("Unicode255", "Süd 北", "Süd 北", False),
        ("Unicode255", "北" * 100, "北" * 85, True),
        ("visstring64", "a", "a", True),
        ("VisString128", "a", "a", True),
        ('Enum" type="tBeh', "off", 5, False),
        ('Enum" type="tBeh', "Off", 5, False),
        ('Enum" type="tBeh', "3", 3, False),
        ('Enum" type="tBeh', "sideways", None, True),
        ("Quality", "good", None, True),
    ],
)
def test_values_fit_their_types(load, kind, text, value, warned):
    site = load(attributes=f'<DA name="x" bType="{kind}" fc="CF"><Val>{text}</Val></DA>')
    assert (total(site, "x").value, bool(site.warnings)) == (value, warned)


def test_an_instance_overrides_its_type_and_no_other_instance(load):
    doi = '<DOI name="TotW"><DAI name="db"><Val>7</Val></DAI></DOI>'
    site = load(
        attributes='<DA name="db" bType="INT32U" fc="CF"><Val>1</Val></DA>',
        nodes=f'<LN lnClass="MMXU" inst="10" lnType="tMMXU">{doi}</LN>',
    )
    assert total(site, "db").value == 1
    assert site.ied.node("Ctl/MMXU10").object("TotW").find("db").value == 7


def test_a_grouped_setting_has_the_active_groups_value_under_both_constraints(load):
    values = '<Val sGroup="1">10</Val><Val sGroup="2">20</Val>'
    site = load(
        (
            'lnType="tMMXU" />',
            f'lnType="tMMXU"><DOI name="TotW"><DAI name="x">{values}</DAI></DOI></LN>',
        ),
        attributes='<DA name="x" bType="INT32" fc="SE"/>',
        blocks='<SettingControl numOfSGs="2" actSG="2"/>',
    )
    parts = site.ied.node("Ctl/MMXU1").object("TotW").children
    assert [(part.fc, part.value) for part in parts if part.name == "x"] == [("SG", 20), ("SE", 20)]


@pytest.mark.parametrize(
    ("at", "text", "cause"),
    [
        ("nodes", '<LN lnClass="GGIO" inst="1" lnType="gone"/>', "not declared"),
        ("nodes", '<LN inst="1" lnClass="MMXU" lnType="tMMXU"/>', "used twice"),
        ("nodes", '<LN inst="1" lnType="tMMXU"/>', "no lnClass"),
        ("nodes", '<LN prefix="Q-0" lnClass="GGIO" inst="1" lnType="tLLN0"/>', "'Q_0'"),
        ("devices", '<LDevice inst="Empty"/>', "no logical node"),
        ("devices", '<LDevice inst="B" ldName="RTUCtl"><LN0 lnType="tLLN0"/></LDevice>', "twice"),
        ("objects", '<DO name="Hz" type="gone"/>', "not declared"),
        ("objects", '<DO type="tMV" name="TotW"/>', "used twice"),
        ("objects", f'<DO name="{"L" * 60}" type="tMV"/>', "exceeds 64"),
        ("attributes", '<DA name="x" bType="Struct" type="gone" fc="CF"/>', "not declared"),
        ("attributes", '<DA name="x" bType="Enum" type="gone" fc="CF"/>', "not declared"),
        ("attributes", '<DA name="x" bType="Complex" fc="CF"/>', "not a basic type"),
        ("attributes", '<DA name="x" bType="INT8" fc="XX"/>', "functional constraint"),
        ("attributes", '<DA name="x" bType="INT8" fc="CF" count="maxPts"/>', "gives no count"),
        ("types", '<DOType id="tENS" cdc="SPS"/>', None),
        ("values", '<DOI name="Gone"><DAI name="d"><Val>x</Val></DAI></DOI>', "no such part"),
        ("members", '<FCDA ldInst="Ctl" lnClass="MMXU" lnInst="10" fc="MX"/>', "no such logical"),
        ("members", '<FCDA lnClass="MMXU" lnInst="1" doName="Hz" fc="MX"/>', "no 'Hz'"),
        ("members", '<FCDA lnClass="MMXU" lnInst="1" doName="TotW" fc="ST"/>', "nothing under"),
        ("blocks", '<DataSet name="Void"/>', "no member"),
        ("blocks", '<ReportControl name="r" datSet="Gone"/>', "no data set Gone"),
        ("blocks", '<ReportControl name="rcb01" indexed="false"/>', "used twice"),
        ("blocks", '<ReportControl name="r"><RptEnabled max="500"/></ReportControl>', "99 can"),
        ("blocks", '<ReportControl name="r" confRev="new"/>', "taken as 1"),
        ("blocks", '<GSEControl name="other" datSet="Data"/>', "no address"),
        ("blocks", '<GSEControl name="other" type="GSSE"/>', "GSSE"),
        ("blocks", '<LogControl name="log"/>', "logs"),
    ],
)
def test_a_defect_outside_the_binding_is_a_warning_with_its_line(load, at, text, cause):
    site = load(**{at: text})
    warning, *others = site.warnings
    # Subscribers know a GOOSE member by its place, so a data set with a gap is not published.
    assert ["GSEControl gcb is not used" in each.cause for each in others] == [True] * (
        at == "members"
    )
    assert site.ied.node("Ctl/LLN0").goose_controls[0].data_set == ("" if others else "Data")
    assert (cause or "more than once") in warning.cause
    assert warning.line == line_with(vendor(group=GROUP, **{at: text}), text)
    assert members(site) == (Member("Ctl/MMXU1.TotW", "MX"),)
    assert site.bindings.controls["Plant"]


def test_an_unknown_class_of_data_is_served_like_any_other(load):
    site = load(('cdc="MV"', 'cdc="SCA"'))
    assert (site.warnings, total(site, "mag.f").basic_type) == ((), "FLOAT32")


@pytest.mark.parametrize(
    ("fcda", "member", "leaves"),
    [
        ("", Member("Ctl/MMXU1", "MX"), 3 + 4 * 3),
        ('doName="TotW" daName="mag.f"', Member("Ctl/MMXU1.TotW.mag.f", "MX"), 1),
        ('doName="TotW" daName="" prefix=""', Member("Ctl/MMXU1.TotW", "MX"), 3),
        ('doName="HA.har"', Member("Ctl/MMXU1.HA.har", "MX"), 4 * 3),
        ('doName="HA" daName="har(2).mag"', Member("Ctl/MMXU1.HA.har", "MX", 2, "mag"), 1),
        ('doName="HA.har" ix="3"', Member("Ctl/MMXU1.HA.har", "MX", 3), 3),
        ('doName="HA.har(4)"', None, 0),
        ('doName="HA.har" daName="mag"', None, 0),
    ],
)
def test_members(load, fcda, member, leaves):
    site = load(
        objects='<DO name="HA" type="tHar"/>',
        types='<DOType id="tHar" cdc="HMV"><SDO name="har" type="tMV" count="n"/>'
        '<DA name="n" bType="INT16U" fc="CF"><Val>4</Val></DA></DOType>',
        members=f'<FCDA lnClass="MMXU" lnInst="1" {fcda} fc="MX"/>',
    )
    assert members(site)[1:] == ((member,) if member else ())
    assert len(data_set_leaves(site.ied, site.ied.node("Ctl/LLN0").data_sets[0])) == 3 + leaves


@pytest.mark.parametrize(
    ("written", "served"),
    [("", "Ctl"), ("my rtu", "my_rtuCtl"), ("1A", "1ACtl"), ("TEMPLATE", "TEMPLATECtl")],
)
def test_an_odd_ied_name_is_a_warning(tmp_path, written, served):
    path = saved(tmp_path, vendor(('"RTU"', f'"{written}"'), group=GROUP))
    site = load_site(path, written)
    assert (site.ied.domain("Ctl"), len(site.warnings)) == (served, 1)
    assert site.ied.ip_address == "192.0.2.7"


def test_names_in_other_scripts_stay_apart_and_keep_their_references(load):
    site = load(
        nodes="".join(
            f'<LN prefix="{prefix}" lnClass="GGIO" inst="1" lnType="tLLN0"/>' for prefix in "北南"
        ),
        members='<FCDA prefix="南" lnClass="GGIO" lnInst="1" doName="Beh" fc="ST"/>',
    )
    north, south = (name for name, node in site.ied.nodes() if node.ln_class == "GGIO")
    assert north != south and south.isascii()
    assert members(site)[1].reference == f"{south}.Beh"


def test_domains_fit_the_wire(load):
    assert load(('inst="Ctl"', 'inst="Ctl" ldName="Feeder7"')).ied.domain("Ctl") == "Feeder7"
    assert len(load(('"RTU"', f'"{"R" * 63}"')).ied.domain("Ctl")) == 64


def test_a_padded_ip_address_is_decimal(load):
    assert load(("192.0.2.7", "192.000.002.010")).ied.ip_address == "192.0.2.10"


SVC = {
    "scaling": '<DA name="sVC" bType="Struct" type="tScale" fc="CF"/>',
    "types": '<DAType id="tScale"><BDA name="scaleFactor" bType="FLOAT32"><Val>0.5</Val></BDA>'
    '<BDA name="offset" bType="FLOAT32"><Val>1</Val></BDA></DAType>',
}
INTEGER = ('<BDA name="f" bType="FLOAT32"/>', '<BDA name="i" bType="INT32"/>')


@pytest.mark.parametrize(
    ("changes", "watts"),
    [
        ([], 2e3),
        ([("<Val>k<", "<Val>3<")], 2e3),
        ([("<Val>k<", "<Val>Kilo<")], 2e3),
        ([(">k<", ">Kilo<")], 2e3),
        ([(">k<", ">тысяча<")], 2e3),
        ([("<Val>k<", "<Val>M<")], 2e6),
        ([("<Val>k<", "<Val>m<")], 2e-3),
        ([("<Val>k<", "<Val><")], 2),
        ([('type="tPower"', 'type="gone"')], 2e3),
        ([INTEGER], (2 * 0.5 + 1) * 1e3),
    ],
)
def test_a_set_point_is_in_the_files_unit(load, changes, watts):
    (control,) = load(*changes, **SVC).bindings.controls["Plant"]
    assert control.point.values[0][1].from_raw(2) == pytest.approx(watts)


TWICE = (
    '<DOI name="OutWSet"><SDI name="units"><DAI name="multiplier"><Val>M</Val></DAI></SDI></DOI>'
)


@pytest.mark.parametrize(
    "changes",
    [
        [("<Val>k<", "<Val>lots<")],
        [('ord="3">k', 'ord="1">k')],
        [("<Val>k</Val>", "<Val>k</Val><Val>M</Val>")],
        [("<!--values-->", TWICE)],
        [('type="tUnit"', 'type="gone"')],
        [('<DA name="units" bType="Struct" type="tUnit" fc="CF"/>', "")],
        [('<BDA name="multiplier" bType="Enum" type="tPower"/>', '<BDA name="a" bType="INT8"/>')],
        [('<DAI name="multiplier"><Val>k</Val></DAI>', "<Val>kW</Val>")],
        [("</DataTypeTemplates>", '<DOType id="tAPC" cdc="APC"/></DataTypeTemplates>')],
        [("</DataTypeTemplates>", '<EnumType id="tPower"/></DataTypeTemplates>')],
        [INTEGER, ("<Val>0.5<", "<Val>half<")],
        [INTEGER, ("<Val>0.5<", "<Val>0<")],
    ],
)
def test_a_set_point_of_doubtful_size_is_an_error_only_where_it_is_bound(tmp_path, changes):
    (fault,) = faults_of(load_site, saved(tmp_path, vendor(*changes, group=GROUP, **SVC)))
    assert "OutWSet" in fault.cause and fault.line
    assert load_site(saved(tmp_path, vendor(*changes, **SVC))).groups == ()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (('lnType="tDRCC"', 'lnType="gone"'), "has no data"),
        (("<!--nodes-->", '<LN lnClass="DRCC" inst="1" lnType="tDRCC"/>'), "two nodes"),
        (('<LN lnClass="DRCC"', '<LN lnClass="GGIO"'), "commands nothing"),
    ],
)
def test_a_group_needs_one_sound_node(tmp_path, change, cause):
    (fault,) = faults_of(load_site, saved(tmp_path, vendor(change, group=GROUP)))
    assert cause in fault.cause


def _chain(levels, width):
    links = "".join(f'<BDA name="{c}" bType="Struct" type="s{{1}}"/>' for c in "abcdefgh"[:width])
    types = [f'<DAType id="s{{0}}">{links}</DAType>'.format(n, n + 1) for n in range(levels)]
    return "".join(types) + f'<DAType id="s{levels}"><BDA name="z" bType="INT8"/></DAType>'


@pytest.mark.parametrize(
    ("count", "types", "cause"),
    [
        (0, '<DAType id="s0"><BDA name="a" bType="Struct" type="s0"/></DAType>', "contains itself"),
        (0, _chain(2000, 1), "nested deeper"),
        (0, _chain(15, 8), "expands to more"),
        (10_001, _chain(0, 0), "exceeds the limit"),
        (10_000, _chain(3, 8), "expands to more"),
    ],
    ids=["recursive", "deep", "exponential", "long array", "heavy array"],
)
def test_models_beyond_the_limits_are_refused(tmp_path, count, types, cause):
    attribute = f'<DA name="x" bType="Struct" type="s0" fc="CF" count="{count}"/>'
    (fault,) = faults_of(load_site, saved(tmp_path, vendor(attributes=attribute, types=types)))
    assert cause in fault.cause and fault.line


def test_only_the_chosen_ied_is_expanded(tmp_path):
    loop = '<LNodeType id="loop"><DO name="A" type="a"/></LNodeType>'
    loop += '<DOType id="a"><SDO name="a" type="a"/></DOType>'
    other = IED.replace('"RTU"', '"Other"').replace('"tMMXU"', '"loop"')
    path = saved(tmp_path, vendor(group=GROUP, types=loop, ieds=other))
    found = survey(path)
    assert load_site(path).ied.name == "RTU"
    assert [site.ied.name for site in found.sites] == ["RTU"]
    assert ["contains itself" in fault.cause for fault in found.errors] == [True]


def test_choosing_an_ied(tmp_path):
    others = IED.replace('"RTU"', '"Relay"') + '<IED name="HMI"><AccessPoint name="A"/></IED>'
    path = saved(tmp_path, vendor(ieds=others))
    assert "RTU, Relay" in faults_of(load_site, path)[0].remedy
    assert "Relay?" in faults_of(load_site, path, "relai")[0].remedy
    assert "no server" in faults_of(load_site, path, "HMI")[0].cause
    assert "has no group" in str(load_site(path, "Relay").warnings)
    assert "several" in faults_of(load_site, saved(tmp_path, vendor(ieds=IED)), "RTU")[0].cause


def test_a_data_set_belongs_to_its_own_ied(tmp_path):
    other = IED.replace('"RTU"', '"Relay"').replace('doName="TotW"', 'doName="TotW" daName="q"')
    path = saved(tmp_path, vendor(ieds=other))
    assert members(load_site(path, "RTU")) == (Member("Ctl/MMXU1.TotW", "MX"),)
    assert members(load_site(path, "Relay")) == (Member("Ctl/MMXU1.TotW.q", "MX"),)
    assert load_site(path, "Relay").ied.node("Ctl/LLN0").goose_controls[0].address is None


@pytest.mark.parametrize("path", PUBLIC_FILES, ids=lambda path: path and path.name)
def test_every_public_file_loads(path):
    found = survey(path)
    assert found.sites and not found.errors
    assert all(warning.line for warning in found.warnings)


def test_a_group_that_nobody_can_command_is_warned_of(load):
    site = load(('<DA name="Oper" bType="Struct" type="tOper" fc="CO"/>', ""))
    assert "no client can give group 'Plant' a set-point" in site.warnings[0].cause


@pytest.mark.parametrize("name", [None, "RTU"])
@pytest.mark.parametrize("place", ["<IED ", "<!--ieds-->"])
def test_of_a_large_file_only_the_ied_and_its_publishers_are_kept(
    tmp_path, monkeypatch, place, name
):
    source = 'iedName="Relay" ldInst="Ctl" lnClass="MMXU" lnInst="1" doName="TotW"'
    others = IED.replace('"RTU"', '"Relay"') + IED.replace('"RTU"', '"Spare"')
    text = vendor((place, others + place), group=GROUP)
    text = text.replace(GROUP, f'{GROUP}<Inputs><ExtRef intAddr="OutWSet" {source}/></Inputs>')
    path = saved(tmp_path, text)
    whole = load_site(path, name)
    monkeypatch.setattr(_choice, "_LARGE", 0)
    assert load_site(path, name) == whole and len(whole.bindings.subscriptions) == 1
    assert _choice.document_for(path, name).ieds_by_name["Spare"][0].find(".//{*}LN") is None
    assert load_site(saved(tmp_path, VENDOR)).ied.node("Ctl/DRCC1")
    assert faults_of(load_site, saved(tmp_path, VENDOR[:-9]))[0].line == VENDOR.count("\n") - 1
