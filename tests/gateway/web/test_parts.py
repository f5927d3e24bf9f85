import asyncio
import json
import pickle
import time
from types import SimpleNamespace

from aiohttp import web
from aiohttp.test_utils import TestServer
from pytest import approx

from algorithms.cycle import Memory, Snapshot, decide, report
from gateway.web._history import History
from gateway.web._live import Topic, stream
from gateway.web._pacer import Pacer, array
from gateway.web._preview import preview
from models.device import Device, Kind
from models.group import Care, Group
from models.orders import Command, Orders, Source, Target, Verb
from models.process import DeviceState, Reading

DEVICES = (
    Device("Roof", Kind.PV, rated_w=100e3, rated_var=40e3),
    Device("Lost", Kind.PV, rated_w=50e3),
    Device("Pump", Kind.LOAD, rated_w=20e3),
)


def running(**settings):
    """As much of a runner as the page reads. A peer has asked for 90 kW."""
    group, now = Group("Plant", DEVICES, **settings), time.monotonic()
    readings = ((100e3, True), (30e3, False), (-20e3, True))
    states = [DeviceState(Reading(now, w, 0.0, True), online) for w, online in readings]
    orders = Orders({(Target.W, Source.GOOSE): 90e3})
    memory = decide(group, Snapshot(orders, states), Memory.blank(group), now)[1]
    return SimpleNamespace(
        group=group,
        memory=memory,
        status=report(memory),
        orders=orders,
        in_force=orders,
        mailboxes=[SimpleNamespace(state=state, answering=state.online) for state in states],
        disabled=frozenset(),
        scheduled={},
        forecasts={},
        silent=False,
    )


def previewed(runner, verb, value=0.0):
    command = Command(verb, Source.OPERATOR, Target.W, value)
    return json.loads("".join(preview(runner, command, 1.0)))


def test_a_preview_gives_the_split_and_changes_nothing():
    runner = running()
    before = pickle.dumps(runner)
    shown = previewed(runner, Verb.SET, 50e3)
    assert pickle.dumps(runner) == before
    assert [device["w"] for device in shown["devices"]] == approx([40e3, 30e3, -20e3])
    assert shown["w"] == approx(50e3)
    assert previewed(runner, Verb.SET, 150e3)["w_shortfall"] == approx(20e3)


def test_a_preview_says_what_would_surprise():
    assert "goose would be in force" in previewed(running(), Verb.RELEASE)["notes"][0]
    assert "first step" in previewed(running(care=Care(ramp_w=1e3)), Verb.SET)["notes"][0]


def test_the_history_keeps_the_newest_in_order_and_leaves_gaps_open():
    runner = running()
    history = History(runner)
    for half_seconds in range(2400):
        if half_seconds == 2398:
            runner.status, runner.in_force = None, Orders(stops=frozenset({Source.GOOSE}))
        history.sample(half_seconds / 2)
    shown = json.loads("".join(history.pieces()))
    assert [t - shown["time"][0] for t in shown["time"]] == approx(list(range(1000)), abs=0.01)
    assert shown["w"]["command"][-2:] == [90e3, 0]
    assert shown["w"]["measured"][-2:] == [110e3, None]
    assert not any(shown["w"]["good"])


def test_long_work_lets_the_loop_turn_between_its_pieces():
    turns = 0

    def slow_pieces():
        for _ in range(20):
            time.sleep(0.002)
            yield turns

    async def main():
        nonlocal turns
        work = asyncio.create_task(Pacer(1.0).join(array(slow_pieces())))
        while not work.done():
            turns += 1
            await asyncio.sleep(0)
        return json.loads(work.result())

    assert len(set(asyncio.run(main()))) == 20


def test_a_topic_is_made_once_for_all_of_its_readers():
    made = []
    topic = Topic("groups", lambda: made.append(1) or ["[]"], every_s=1000)

    async def main():
        pacer = Pacer(1.0)
        return await asyncio.gather(*(topic.message(pacer) for _ in range(10)))

    assert (set(asyncio.run(main())), made) == ({b"event: groups\ndata: []\n\n"}, [1])


def test_a_reader_that_takes_nothing_is_dropped(monkeypatch):
    monkeypatch.setattr("gateway.web._live._PATIENCE_S", 0.2)
    topic = Topic("devices", lambda: ["0" * 1_000_000], every_s=0.01)

    async def main():
        app, ended = web.Application(), asyncio.get_running_loop().create_future()

        async def live(request):
            transport = request.transport
            response = await stream(request, [topic], Pacer(1.0))
            ended.set_result(transport.is_closing())
            return response

        app.router.add_get("/", live)
        async with TestServer(app, host="127.0.0.1") as server:
            _, writer = await asyncio.open_connection("127.0.0.1", server.port)
            writer.write(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
            dropped = await asyncio.wait_for(ended, 60)
            writer.close()
            return dropped

    assert asyncio.run(main())
