"""A GOOSE publisher and listener that is open61850's, on the far end of the cable."""

import socket
import threading
from dataclasses import replace
from datetime import UTC, datetime

from lxml import etree
from open61850 import goose
from open61850.data import BitStringData, BoolData, FloatData

SCL = "{http://www.iec.ch/61850/2003/SCL}"
GOOD_Q, INVALID_Q = BitStringData(b"\0\0", 3), BitStringData(b"\x40\0", 3)
_FEEDS = [
    ("WSet", "AnIn1", "mag.f", "MX"),
    (None, "AnIn1", "q", "MX"),
    ("DERStr", "Ind1", "stVal", "ST"),
    ("DERStop", "Ind2", "stVal", "ST"),
]
_PEER = """<IED xmlns="http://www.iec.ch/61850/2003/SCL" name="PEER"><AccessPoint name="AP"><Server>
<Authentication/><LDevice inst="Ctl"><LN0 lnClass="LLN0" inst="" lnType="P0">
<DataSet name="Out">{}</DataSet><GSEControl name="gcb" datSet="Out" appID="p" confRev="7"/></LN0>
<LN lnClass="GGIO" inst="1" lnType="PG"/></LDevice></Server></AccessPoint></IED>"""
_TYPES = """<T xmlns="http://www.iec.ch/61850/2003/SCL">
<LNodeType id="P0" lnClass="LLN0"><DO name="Beh" type="PS"/></LNodeType>
<LNodeType id="PG" lnClass="GGIO">
<DO name="AnIn1" type="PM"/><DO name="Ind1" type="PS"/><DO name="Ind2" type="PS"/></LNodeType>
<LNodeType id="PL" lnClass="LGOS"><DO name="St" type="PS"/><DO name="NdsCom" type="PS"/></LNodeType>
<DOType id="PS" cdc="SPS"><DA name="stVal" fc="ST" bType="BOOLEAN"/></DOType>
<DOType id="PM" cdc="MV"><DA name="mag" fc="MX" bType="Struct" type="PA"/>
<DA name="q" fc="MX" bType="Quality"/><DA name="units" fc="CF" bType="Struct" type="PU"/></DOType>
<DAType id="PA"><BDA name="f" bType="FLOAT32"/></DAType>
<DAType id="PU"><BDA name="multiplier" bType="Enum" type="PK"><Val>k</Val></BDA></DAType>
<EnumType id="PK"><EnumVal ord="3">k</EnumVal></EnumType></T>"""


def add_peer(scd):
    """Makes IED PEER feed the DRCC: a set-point in kW with its quality, a start and a stop."""
    tree = etree.parse(str(scd))
    root, members = tree.getroot(), ""
    drcc = root.find(f".//{SCL}LN[@lnClass='DRCC']")
    inputs = etree.SubElement(drcc, f"{SCL}Inputs")
    for target, data, path, fc in _FEEDS:
        where = {"ldInst": "Ctl", "lnClass": "GGIO", "lnInst": "1", "doName": data, "daName": path}
        members += etree.tostring(etree.Element("FCDA", where, fc=fc), encoding="unicode")
        if target:
            etree.SubElement(inputs, f"{SCL}ExtRef", where, iedName="PEER", intAddr=target)
    etree.SubElement(drcc.getparent(), f"{SCL}LN", lnClass="LGOS", inst="1", lnType="PL")
    templates = root.find(f"{SCL}DataTypeTemplates")
    templates.addprevious(etree.fromstring(_PEER.format(members)))
    templates.extend(etree.fromstring(_TYPES))
    tree.write(str(scd))


class Peer:
    def __init__(self, interface="two"):
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
        self._socket.bind((interface, 3))
        self._socket.settimeout(0.05)
        self.heard, self.pdu, self._closing = [], None, False
        self._thread = threading.Thread(target=self._listen)
        self._thread.start()

    def close(self):
        self._closing = True
        self._thread.join()
        self._socket.close()

    def frames(self, block):
        return [pdu for _, pdu in list(self.heard) if pdu.gocb_ref == block]

    def say(self, kw, *, start=False, stop=False, quality=GOOD_Q, keep=True, **changes):
        """Sends the next state. With `keep=False`, the one after it does not count on from it."""
        pdu = goose.GoosePDU(
            "PEERCtl/LLN0$GO$gcb", 60_000, "PEERCtl/LLN0$Out", "p", datetime.now(UTC),
            self.pdu.st_num + 1 if self.pdu else 1, 0, False, 7, False, 4,
            [FloatData(float(kw)), quality, BoolData(start), BoolData(stop)],
        )  # fmt: skip
        pdu = replace(pdu, **changes)
        self.pdu = pdu if keep else self.pdu
        self.send(pdu)

    def repeat(self):
        self.pdu = replace(self.pdu, sq_num=self.pdu.sq_num + 1)
        self.send(self.pdu)

    def send(self, pdu, app_id=0x77, **tag):
        addresses = {"dst_mac": "01:0c:cd:01:00:77", "src_mac": "02:00:00:00:00:01"}
        tag = tag or {"vlan_id": 5, "vlan_priority": 4}
        self.send_bytes(goose.encode_goose_frame(pdu, **addresses, app_id=app_id, **tag))

    def send_bytes(self, frame):
        self._socket.send(frame)

    def _listen(self):
        while not self._closing:
            try:
                raw, address = self._socket.recvfrom(2048)
            except TimeoutError:
                continue
            if address[2] != socket.PACKET_OUTGOING and (
                decoded := goose.decode_goose_frame(raw, strict=True)
            ):
                self.heard.append(decoded)
