"""Sends a new set-point the moment it is posted, ahead of the keeper's task.

Waking a task and planning costs several times the write itself, and with a thousand devices the
last would wait for all of that. The task still reads back and confirms: afterwards.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from adapters._field.caller import WRITE
from adapters._field.driver import Driver
from adapters._field.goals import Goal
from models.point_map import Point
from models.process import DeviceCommand


@dataclass(slots=True)
class _Route:
    goal: Goal
    point: Point
    held: float  # raw
    low: float  # of the commands for which the raw value is proportional
    high: float
    counts: float  # for each W or var
    request: Callable[[float], Any]


class Shortcut:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._held: DeviceCommand | None = None
        self._routes: dict[bool, _Route] = {}  # by whether it is for var
        self.flight: tuple[_Route, float, Any, DeviceCommand, DeviceCommand] | None = None
        self.is_allowed = True

    def arm(self, held: DeviceCommand, goals: list[Goal]) -> None:
        driver = self._driver
        self._routes = {}
        if not self.is_allowed or driver.ledger.rewrite_enable or held.functions:
            return
        for goal in goals:
            value = held.var if goal.name == "var" else held.w
            if goal.name in ("limit", "w", "var") and goal.value and value is not None:
                scale = driver.controls.proportion(goal.name, negative=value < 0)
                if scale and (request := driver.value_request(goal)):
                    route = _Route(goal, goal.value, goal.writes[goal.value], *scale, request)
                    self._routes[goal.name == "var"] = route
        self._held = held

    def disarm(self) -> None:
        self._held = None

    def send(self, command: DeviceCommand) -> None:
        held, self._held = self._held, None
        if held is None or command.on is not held.on or command.functions:
            return
        if command.stop is not held.stop and self._driver.link.revert_s is not None:
            return  # the timer must change first
        is_var = command.w == held.w
        value, route = command.var if is_var else command.w, self._routes.get(is_var)
        if value is None or route is None or not route.low <= value <= route.high:
            return
        if (number := round(value * route.counts)) != route.held:
            request = route.request(number)
            if self._driver.caller.begin(request):
                self.flight = (route, number, request, held, command)

    async def land(self) -> tuple[bool, DeviceCommand | None]:
        """Whether the device took what was sent; and the command, if it is seen to hold it all."""
        assert self.flight
        (route, number, request, held, command), self.flight = self.flight, None
        driver, raw, change = self._driver, self._driver.controls.raw, {route.point: number}
        raw[route.point] = number
        expected = driver.snapshot()
        raw[route.point] = None
        driver.ledger.note_sent(change)
        reply = await driver.caller.call(request, WRITE, begun=True)
        if not driver.is_acknowledgement(request, reply):
            return False, None
        driver.ledger.note_acknowledged(change)
        alone = command.w == held.w or command.var == held.var
        if not (alone and command.price == held.price and command.stop is held.stop):
            return True, None
        await driver.read_back([route.goal])
        if driver.snapshot() != expected:
            return True, None
        self._held, route.held = command, number
        return True, command
