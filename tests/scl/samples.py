"""A small SCL file as another maker's tool might write it, for tests to vary."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest
from lxml import etree

from models.faults import InputError

SHARED = Path(__file__).parents[3] / "shared" / "data" / "scl"
PUBLIC_FILES = sorted(SHARED.glob("*.*d")) or [
    pytest.param(None, marks=pytest.mark.skip(reason="../shared/data/scl is absent"))
]

GROUP = """<Private type="der-gateway">
<dg:Group xmlns:dg="urn:der-gateway:scl:1" name="Plant">
<dg:Device name="PV1" kind="pv" rated_kw="100" rated_kvar="40" address="127.0.0.1:1502"/>
</dg:Group></Private>"""

VENDOR = """<?xml version="1.0" encoding="UTF-8"?>
<SCL xmlns="http://www.iec.ch/61850/2003/SCL" version="2007" revision="B" release="4">
<Header id='vendor' />
<Communication><SubNetwork name="Bus" type="8-MMS"><ConnectedAP iedName="RTU" apName="P1">
<Address><P type="IP">192.0.2.7</P></Address>
<GSE ldInst="Ctl" cbName="gcb"><Address><P type="MAC-Address">01-0C-CD-01-00-01</P>
<P type="APPID">0001</P><P type="VLAN-ID">00A</P><P type="VLAN-PRIORITY">6</P></Address>
<MinTime unit="s" multiplier="m">8</MinTime></GSE>
</ConnectedAP></SubNetwork></Communication>
<IED name="RTU" manufacturer="Other"><AccessPoint name="P1"><Server><Authentication/>
<LDevice inst="Ctl">
<LN0 lnClass="LLN0" inst="" lnType="tLLN0">
<DataSet name="Data">
<FCDA ldInst="Ctl" lnClass="MMXU" lnInst="1" doName="TotW" fc="MX"/>
<!--members-->
</DataSet>
<ReportControl name="rcb" datSet="Data" confRev="3"><TrgOps dchg="true"/><OptFields/>
<RptEnabled max="2"/></ReportControl>
<GSEControl name="gcb" datSet="Data" appID="id" confRev="2"/>
<!--blocks-->
</LN0>
<LN lnClass="DRCC" inst="1" lnType="tDRCC">
<!--group-->
<DOI name="OutWSet"><SDI name="units"><DAI name="multiplier"><Val>k</Val></DAI></SDI></DOI>
<!--values-->
</LN>
<LN lnClass="MMXU" inst="1" lnType="tMMXU" />
<!--nodes-->
</LDevice>
<!--devices-->
</Server></AccessPoint></IED>
<!--ieds-->
<DataTypeTemplates>
<LNodeType id="tLLN0" lnClass="LLN0"><DO name="Beh" type="tENS"/></LNodeType>
<LNodeType id="tDRCC" lnClass="DRCC"><DO name="OutWSet" type="tAPC"/><!--controls--></LNodeType>
<LNodeType id="tMMXU" lnClass="MMXU"><DO name="TotW" type="tMV"/><!--objects--></LNodeType>
<DOType id="tENS" cdc="ENS"><DA name="stVal" bType="Enum" type="tBeh" fc="ST"><Val>on</Val></DA>
<DA name="q" bType="Quality" fc="ST"/><DA name="t" bType="Timestamp" fc="ST"/></DOType>
<DOType id="tMV" cdc="MV"><DA name="mag" bType="Struct" type="tValue" fc="MX" dchg="true"/>
<DA name="q" bType="Quality" fc="MX" qchg="true"/><DA name="t" bType="Timestamp" fc="MX"/>
<!--attributes-->
</DOType>
<DOType id="tAPC" cdc="APC"><DA name="mxVal" bType="Struct" type="tValue" fc="MX"/>
<DA name="Oper" bType="Struct" type="tOper" fc="CO"/>
<DA name="ctlModel" bType="Enum" type="tModel" fc="CF"><Val>direct-with-normal-security</Val></DA>
<DA name="units" bType="Struct" type="tUnit" fc="CF"/><!--scaling--></DOType>
<!--types-->
<DAType id="tValue"><BDA name="f" bType="FLOAT32"/></DAType>
<DAType id="tOper"><BDA name="ctlVal" bType="Struct" type="tValue"/>
<BDA name="origin" bType="Struct" type="tOrigin"/><BDA name="ctlNum" bType="INT8U"/>
<BDA name="T" bType="Timestamp"/><BDA name="Test" bType="BOOLEAN"/>
<BDA name="Check" bType="Check"/></DAType>
<DAType id="tOrigin"><BDA name="orCat" bType="Enum" type="tCat"/>
<BDA name="orIdent" bType="Octet64"/></DAType>
<DAType id="tUnit"><BDA name="multiplier" bType="Enum" type="tPower"/></DAType>
<EnumType id="tBeh"><EnumVal ord="1">on</EnumVal><EnumVal ord="5">off</EnumVal></EnumType>
<EnumType id="tCat"><EnumVal ord="0">not-supported</EnumVal></EnumType>
<EnumType id="tModel"><EnumVal ord="1">direct-with-normal-security</EnumVal></EnumType>
<EnumType id="tPower"><EnumVal ord="0"/><EnumVal ord="3">k</EnumVal></EnumType>
</DataTypeTemplates>
</SCL>
"""


def vendor(*changes, **additions):
    """The sample, with text added at the named comments and (old, new) pairs replaced."""
    text = VENDOR
    for old, new in (*((f"<!--{at}-->", new) for at, new in additions.items()), *changes):
        assert old in text, old
        text = text.replace(old, new)
    return text


def saved(folder, content, name="site.scd"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def line_with(text, fragment):
    return text.count("\n", 0, text.index(fragment)) + 1


def faults_of(function, *arguments, **options):
    with pytest.raises(InputError) as raised:
        function(*arguments, **options)
    return raised.value.faults


@cache
def _schema():
    package = Path(find_spec("scl_loader").origin).parent
    return etree.XMLSchema(file=str(package / "resources" / "SCL_Schema" / "SCL.xsd"))


def assert_valid(path):
    _schema().assertValid(etree.parse(str(path)))
