"""Closes the loop: learns from measurements what each continuous device really gives.

A small miss is an offset, which the group trims out. A large one is a bound: the device is
short of sun, or does not follow, and the others take its share. A bounded device is still asked
for more than it gives, and its reaching that is how its recovery shows. The bound of sun, wind
or a load then eases in growing strides, so that nothing sure is given up for a guess.
"""

from dataclasses import dataclass, replace

import numpy as np

from algorithms.arrays import Flags, Floats, clip, or_else, steady
from algorithms.cycle._children import RESPONSE_S, children
from algorithms.fleet import Fleet, Ratings, Room

# Shares of a device's rating.
NOISE = 0.005
_MISS = 0.015
_HEADROOM = 0.06

_LARGEST_GAIN_ERROR = 0.15
_STRIDE_GROWTH = 3

PATIENCE_S = 5.0  # before a device that has not moved is taken to be unable, not just slow
_FORGET_S = 60.0  # a bound that nothing has confirmed for this long says nothing about now


@dataclass(frozen=True, slots=True)
class Tracking:
    aim: Floats  # the present command; NaN if there is none
    least: Floats  # the span of the commands since `since`, which the next reading is judged by
    most: Floats
    since: Floats
    judged: Flags
    last_at: Floats  # the reading judged last, and the command that it answered
    last_measured: Floats
    last_aim: Floats
    offset: Floats
    allowance: Floats  # of its command: the offset of a device that has shown a gain error
    floor: Floats
    ceiling: Floats
    bounded_since: Floats
    confirmed_at: Floats
    stride: Floats  # how far its bound was last eased; zero once a measurement has set it

    @classmethod
    def blank(cls, count: int) -> "Tracking":
        nan, zero, inf = np.full(count, np.nan), np.zeros(count), np.full(count, np.inf)
        judging = (nan, nan, nan, inf, zero > 0, -inf, nan, nan)
        return cls(*judging, zero, zero, -inf, inf, inf, -inf, zero)


def learn(
    old: Tracking,
    fleet: Fleet,
    ratings: Ratings,
    room: Room,
    measured: Floats,
    at: Floats,
    step: Floats,
    period_s: float,
) -> Tracking:
    """`at` is minus infinity for a device that is not online."""
    new = ratings.continuous & (at > old.last_at) & ~np.isnan(measured)
    if not new.any():
        return old
    free = new & np.isnan(old.aim)
    response_s = or_else(fleet.response_s, np.where(children(fleet), RESPONSE_S, 0.0))
    judged = new & ~free & (at >= old.since + np.maximum(response_s, period_s / 2))
    noise = np.maximum(NOISE * ratings.size, 0.6 * step)
    miss = measured - clip(measured, old.least, old.most)
    distance = np.abs(miss)
    moved, asked = measured - old.last_measured, old.aim - old.last_aim
    bounded = old.bounded_since < np.inf

    probing = (old.aim > old.ceiling) | (old.aim < old.floor)
    in_step = (np.abs(asked) > noise) & (np.abs(moved - asked) < 0.3 * np.abs(asked)) & ~probing
    commanded = np.maximum(np.abs(old.aim), 1e-9)
    gain_error = judged & in_step & (distance < _LARGEST_GAIN_ERROR * commanded)
    allowance = np.where(gain_error, 1.3 * distance / commanded, old.allowance)
    usual = np.maximum(_MISS * ratings.size, 2 * noise)
    following = judged & (distance <= np.maximum(usual, np.maximum(allowance, 0.03) * commanded))
    on_its_way = (moved * np.sign(miss) < -noise) & ~bounded
    missing = judged & ~following & ~on_its_way

    # Left to themselves, sun and wind give all that they have and loads take all that they want.
    active = ratings is fleet.w
    # A child rejects its own disturbances: if others joined in at once, all would overshoot.
    lasting = missing & (~children(fleet) | (at >= old.bounded_since + response_s))
    short = lasting & (miss < 0) | free & fleet.renewable & active
    over = lasting & (miss > 0) | free & fleet.load & active
    forgotten = new & (at > old.confirmed_at + _FORGET_S)
    risen = new & (measured > old.ceiling + noise) | following & (old.least > old.ceiling)
    fallen = new & (measured < old.floor - noise) | following & (old.most < old.floor)
    ceiling = np.where(risen | over | forgotten | free, np.inf, old.ceiling)
    floor = np.where(fallen | short | forgotten | free, -np.inf, old.floor)
    ceiling = np.where(short, steady(old.ceiling, measured, noise), ceiling)
    floor = np.where(over, steady(old.floor, measured, noise), floor)

    bounded_since = np.where(missing, np.minimum(old.bounded_since, at), np.inf)
    confirmed_at, stride = np.where(short | over, at, old.confirmed_at), old.stride
    if active:  # in magnitudes, a load's floor is a ceiling too
        side, room_to_probe = np.where(fleet.load, -1.0, 1.0), headroom(ratings, step)
        given, before = side * measured, np.where(fleet.load, -old.floor, old.ceiling)
        natural = (fleet.renewable | fleet.load) & ~(short | over)
        stepped_up = following & (stride > 0) & (given >= before - usual)
        reached = natural & (np.where(fleet.load, fallen, risen) | stepped_up)
        longer = np.maximum(2 * room_to_probe, _STRIDE_GROWTH * stride)
        stride = np.where(reached, longer, np.where(short | over | forgotten, 0.0, stride))
        eased = np.where(reached, given + stride, np.maximum(given, side * room.forecast))
        eased[eased >= np.where(fleet.load, -room.low, room.high)] = np.inf
        easing = reached | natural & forgotten
        ceiling = np.where(easing & fleet.renewable, eased, ceiling)
        floor = np.where(easing & fleet.load, -eased, floor)
        confirmed_at = np.where(reached, at, confirmed_at)
        # One that stops near its known bound is not slow, and needs no patience.
        known = (fleet.renewable | fleet.load) & missing & (side * miss < 0)
        known &= np.abs(given - before) < 3 * room_to_probe
        bounded_since = np.where(known, np.minimum(bounded_since, at - PATIENCE_S), bounded_since)

    # An offset counts once the device is at rest, or the end of each ramp would be taken for one.
    resting = following & (old.least == old.most) & ~(on_its_way & (distance > noise))
    offset = steady(old.offset, np.where(distance > noise, miss, 0.0), noise)
    offset = np.where(resting, offset, np.where(missing | free, 0.0, old.offset))
    seen = judged | free
    return replace(
        old,
        judged=judged,
        last_at=np.where(seen, at, old.last_at),
        last_measured=np.where(seen, measured, old.last_measured),
        last_aim=np.where(judged, old.aim, np.where(free, measured, old.last_aim)),
        offset=offset,
        allowance=np.where(missing, 0.0, allowance),
        floor=floor,
        ceiling=ceiling,
        bounded_since=np.where(seen, bounded_since, old.bounded_since),
        confirmed_at=confirmed_at,
        stride=stride,
    )


def aiming(old: Tracking, aim: Floats, online: Flags, now: float) -> Tracking:
    """Notes the cycle's commands. However often they change, a reading soon gets judged."""
    afresh = old.judged | np.isnan(old.aim) | ~online
    unchanged = online & (aim == old.least) & (aim == old.most)
    return replace(
        old,
        aim=aim,
        least=np.where(afresh, aim, np.minimum(old.least, aim)),
        most=np.where(afresh, aim, np.maximum(old.most, aim)),
        since=np.where(afresh & ~unchanged, now, old.since),
        judged=np.zeros_like(old.judged),
    )


def headroom(ratings: Ratings, step: Floats) -> Floats:
    """How far beyond its bound a device is asked, and so how far it can overshoot on recovery."""
    room: Floats = np.maximum(_HEADROOM * ratings.size, 3 * step)
    return room
