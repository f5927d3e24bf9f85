"""Judges each frame of one subscription. No socket and no clock."""

import math

from adapters.goose._frame import Frame, MalformedError
from models.binding import Subscription, Tap
from models.ied import Scalar
from models.quality import is_usable

_COUNTER = 2**32
_LONGEST_LIFE_S = 600.0  # whatever a frame claims


class Supervision:
    """What an LGOS shows, and the values that have passed."""

    def __init__(self, subscription: Subscription) -> None:
        self.subscription = subscription
        self.fault = "nothing has been received"  # empty while the subscription is sound
        self.last: Frame | None = None  # the last that was accepted
        self.received: Frame | None = None  # the last of any kind
        self.alive_until = -math.inf
        self.values: dict[Tap, float | bool] = {}  # those of usable quality, in W and var
        self.accepted = 0
        self.dropped = 0

    def take(self, frame: Frame, now: float) -> bool:
        """Whether the frame is sound. If so, `values` are its own."""
        self.received = frame
        if self._is_duplicate(frame) and now <= self.alive_until:
            return False  # as from a second LAN: it proves nothing, and spoils nothing
        fault = self._configuration_fault(frame) or self._sequence_fault(frame, now)
        if not fault and (self.last is None or frame.data != self.last.data):
            fault = self._read(frame)
        self.fault = fault
        if fault:
            self.dropped += 1
            return False
        self.last = frame
        self.accepted += 1
        self.alive_until = now + min(frame.time_allowed_to_live_ms / 1000, _LONGEST_LIFE_S)
        return True

    def expire(self) -> None:
        self.fault = self.fault or "its time allowed to live has run out"

    def _is_duplicate(self, frame: Frame) -> bool:
        last = self.last
        if last is None or (frame.st_num, frame.t, frame.data) != (last.st_num, last.t, last.data):
            return False
        return not _follows(frame.sq_num, last.sq_num) and not self._configuration_fault(frame)

    def _configuration_fault(self, frame: Frame) -> str:
        wanted = self.subscription
        if frame.simulation:
            return "its frames are marked as simulated"
        if frame.nds_com:
            return "its publisher needs commissioning (ndsCom)"
        if frame.conf_rev != wanted.conf_rev:
            return f"its confRev is {frame.conf_rev}, and the SCD has {wanted.conf_rev}"
        if frame.data_set.replace(".", "$") != wanted.data_set or frame.entries != wanted.members:
            return "its data set is not the SCD's"
        return ""

    def _sequence_fault(self, frame: Frame, now: float) -> str:
        last = self.last
        if last is None:
            return ""
        expired, newer = now > self.alive_until, frame.t > last.t
        if frame.st_num == last.st_num:
            counts_on = _follows(frame.sq_num, last.sq_num)
            restarted = not counts_on and (expired or (newer and frame.st_num == 1))
            sound = restarted or frame.data == last.data or (expired and newer)
            return "" if sound else "its data changed under one stNum"
        # A higher stNum with an older time is a frame from before a restart, unless it is the
        # very next one, which a step of the publisher's clock explains.
        goes_on = _follows(frame.st_num, last.st_num) and frame.t >= last.t
        next_one = frame.st_num == last.st_num % (_COUNTER - 1) + 1
        return "" if expired or newer or goes_on or next_one else "its stNum is an old one"

    def _read(self, frame: Frame) -> str:
        wanted = self.subscription
        try:
            members, leaves = frame.leaves()
        except MalformedError as error:
            return f"its frames are malformed: {error}"
        if members != wanted.members or len(leaves) != len(wanted.leaf_types):
            return "its data set is not the SCD's"
        values: dict[Tap, float | bool] = {}
        for tap in wanted.taps:
            raw = leaves[tap.index]
            quality = 0 if tap.quality_index is None else leaves[tap.quality_index]
            if type(quality) is not int or not _is_of_type(raw, wanted.leaf_types[tap.index]):
                return "its data set is not the SCD's"
            if is_usable(quality):
                values[tap] = raw if isinstance(raw, bool) else tap.scaling.from_raw(float(raw))
        self.values = values
        return ""


def _follows(number: int, earlier: int) -> bool:
    return 0 < (number - earlier) % _COUNTER < _COUNTER // 2


def _is_of_type(value: Scalar, basic_type: str) -> bool:
    wanted = bool if basic_type == "BOOLEAN" else float if basic_type.startswith("FLOAT") else int
    return type(value) is wanted
