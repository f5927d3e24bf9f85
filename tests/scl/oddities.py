"""Models that a reader must make safe for the MMS server, as variations of the sample."""

from tests.scl.samples import vendor

_BASIC_TYPES = """
    BOOLEAN INT8 INT16 INT24 INT32 INT64 INT128 INT8U INT16U INT24U INT32U FLOAT32 FLOAT64 Dbpos
    Tcmd Quality Timestamp VisString32 VisString64 VisString65 VisString129 VisString255 Octet64
    Unicode255 EntryTime Check ObjRef Currency PhyComAddr TrgOps OptFlds SvOptFlds LogOptFlds
    EntryID Octet6 Octet16
"""
_ARRAYS = {
    "objects": '<DO name="HA" type="tHar"/>',
    "types": '<DOType id="tHar" cdc="HMV"><SDO name="har" type="tMV" count="3"/>'
    '<DA name="pts" bType="Struct" type="tValue" fc="MX" count="2"/>'
    '<DA name="row" bType="INT32" fc="MX" count="4"><Val>7</Val></DA></DOType>',
}
_OPER = '<DA name="Oper" bType="Struct" type="tOper" fc="CO"/>'
_MODEL = "<Val>direct-with-normal-security</Val>"
_MEMBER = '<FCDA lnClass="MMXU" lnInst="1" fc="MX" {}/>'


def _members(*attributes):
    return "".join(map(_MEMBER.format, attributes))


ODDITIES = {
    "every basic type": vendor(
        attributes="".join(
            f'<DA name="a{kind}" bType="{kind}" fc="MX"><Val>1</Val></DA>'
            for kind in _BASIC_TYPES.split()
        )
    ),
    "every constraint": vendor(
        attributes="".join(
            f'<DA name="a{fc}" bType="INT32" fc="{fc}"/>'
            for fc in ("ST", "CO", "SP", "SG", "SE", "SV", "CF", "DC", "EX", "SR", "BL", "OR")
        )
    ),
    "setting groups": vendor(
        attributes='<DA name="setMag" bType="Struct" type="tValue" fc="SE"/>',
        blocks='<SettingControl numOfSGs="4" actSG="2"/>',
    ),
    "arrays": vendor(
        members=_members(
            'doName="HA"',
            'doName="HA.har"',
            'doName="HA.har(1)"',
            'doName="HA.har(2)" daName="mag.f"',
            'doName="HA" daName="pts(1).f"',
            'doName="HA" daName="row" ix="3"',
        ),
        **_ARRAYS,
    ),
    "a whole node as a member": vendor(members=_members("")),
    "1500 members": vendor(members=_members(*['doName="TotW" daName="q"'] * 1500)),
    "empty nodes": vendor(
        ('lnType="tLLN0"', 'lnType="gone"'), nodes='<LN lnClass="GGIO" inst="1" lnType="gone"/>'
    ),
    "no LLN0": vendor(
        devices='<LDevice inst="B"><LN lnClass="MMXU" inst="1" lnType="tMMXU"/></LDevice>'
    ),
    "no IED name": vendor(('"RTU"', '""')),
    "ldName": vendor(
        ('<LDevice inst="Ctl"', '<LDevice inst="Ctl" ldName="Feeder7"'),
        devices='<LDevice inst="B" ldName="Other"><LN0 lnType="tLLN0"><DataSet name="Far">'
        + _members('ldInst="Ctl" doName="TotW"')
        + '</DataSet><ReportControl name="r" datSet="Far" buffered="true"/></LN0></LDevice>',
    ),
    "longest names": vendor(
        ('"RTU"', f'"{"R" * 61}"'),
        ('"Data"', f'"{"D" * 59}"'),
        ('"rcb"', f'"{"r" * 42}"'),
        ("TotW", "T" * 49),
        ("OutWSet", "O" * 35),
    ),
    "one name in another": vendor(
        nodes='<LN lnClass="MMXU" inst="10" lnType="tMMXU"/>',
        devices='<LDevice inst="Ctl2"><LN0 lnType="tLLN0"/></LDevice>',
    ),
    "blocks with nothing": vendor(
        blocks='<ReportControl name="a" rptID=""/><ReportControl name="b" buffered="true"/>'
        '<GSEControl name="c"/>'
    ),
    "a control with no Oper": vendor((_OPER, "")),
    "a control with no ctlModel": vendor(('name="ctlModel"', 'name="other"')),
    "a ctlModel of text": vendor(('bType="Enum" type="tModel"', 'bType="VisString64"')),
    "select with no SBO": vendor((_MODEL, "<Val>sbo-with-normal-security</Val>")),
    "select with no SBOw": vendor((_MODEL, "<Val>sbo-with-enhanced-security</Val>")),
    "an Oper that is a number": vendor((_OPER, '<DA name="Oper" bType="INT32" fc="CO"/>')),
    "an Oper that is short": vendor(('type="tOper"', 'type="tValue"')),
    "an Oper with no origin": vendor(('<BDA name="origin" bType="Struct" type="tOrigin"/>', "")),
    "an Oper with a flat origin": vendor(('bType="Struct" type="tOrigin"', 'bType="INT8"')),
    "an Oper with a ctlNum of text": vendor(('bType="INT8U"', 'bType="VisString32"')),
    "controls in a sub-object": vendor(attributes='<SDO name="sub" type="tAPC"/>'),
    "controls in an array": vendor(attributes='<SDO name="sub" type="tAPC" count="2"/>'),
    "a quality that is a number": vendor(('bType="Quality"', 'bType="INT32"')),
}
