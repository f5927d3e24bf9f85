"""Seeded damage to a frame that open61850 encoded."""

from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime
from random import Random

import pytest
from open61850 import goose
from open61850.data import BitStringData, BoolData, FloatData, IntData, StructureData

from adapters.goose import MalformedError, Supervision, decode
from models.binding import Input, Subscription, Tap
from tests.mutations import mutated

W, STOP = Tap("Plant", Input.W, 0, 1), Tap("Plant", Input.STOP, 3, None)
BLOCK, DATA_SET = "PEERCtl/LLN0$GO$gcb", "PEERCtl/LLN0$Out"
TYPES = ("FLOAT32", "Quality", "INT32", "BOOLEAN")
SUBSCRIPTION = Subscription(BLOCK, DATA_SET, 7, None, 3, TYPES, (W, STOP))

tagged_or_not = pytest.mark.parametrize("tag", [{}, {"vlan_id": 5, "vlan_priority": 4}])


def frame(tag):
    analogue = StructureData([StructureData([FloatData(90.0)]), BitStringData(b"\0\0", 3)])
    data, at = [analogue, IntData(-3), BoolData(False)], datetime(2024, 1, 1, tzinfo=UTC)
    pdu = goose.GoosePDU(BLOCK, 2000, DATA_SET, "p", at, 4, 0, False, 7, False, 3, data)
    addresses = {"dst_mac": "01:0c:cd:01:00:77", "src_mac": "02:00:00:00:00:01"}
    return goose.encode_goose_frame(pdu, **addresses, app_id=0x77, **tag)


@tagged_or_not
def test_a_frame_is_read_with_padding_and_refused_when_cut_short(tag):
    sound = frame(tag)
    assert decode(sound + bytes(9)).leaves() == (3, [90.0, 0, -3, False])
    for length in range(len(sound)):
        with pytest.raises(MalformedError):
            decode(sound[:length])


@tagged_or_not
def test_a_damaged_frame_is_refused_or_gives_values_of_the_declared_types(tag):
    sound, random, fates = frame(tag), Random(1), Counter()
    for _ in range(10_000):
        packet, supervision = mutated(sound, random), Supervision(SUBSCRIPTION)
        if packet and random.random() < 0.3:
            packet = mutated(packet, random)
        try:
            taken = supervision.take(decode(packet), 0.0)
        except MalformedError:
            fates["malformed"] += 1
            continue
        fates[taken] += 1
        types = {tap: type(value) for tap, value in supervision.values.items()}
        if taken:
            assert types in ({W: float, STOP: bool}, {STOP: bool})
        else:
            assert supervision.fault and not types
    assert min(fates["malformed"], fates[True], fates[False]) > 500


@tagged_or_not
def test_no_one_change_to_a_repeated_frame_changes_a_value(tag):
    sound, random = frame(tag), Random(2)
    for _ in range(10_000):
        supervision = Supervision(SUBSCRIPTION)
        assert supervision.take(decode(sound), 0.0)
        try:
            supervision.take(decode(mutated(sound, random)), 0.5)
        except MalformedError:
            continue
        assert supervision.values == {W: 90.0, STOP: False}


def test_data_nested_without_end_is_refused():
    data = b"\x83\x01\x00"
    for _ in range(50):
        data = bytes([0xA2, len(data)]) + data
    with pytest.raises(MalformedError, match="nested"):
        replace(decode(frame({})), data=data).leaves()
