"""SIGKILL at random moments loses nothing that was acknowledged."""

import threading
import time
from collections import Counter
from contextlib import suppress

import pytest
from open61850.data import FloatData, IntData
from open61850.mms import DataAccessError, MmsConnectionError

from tests.system.campaign.setting import LEFT_ALONE_KW, LONG, STOPPED_KW, operate
from tests.system.rig import Process
from tests.system.test_functions import RUNNING, schedule

KILLS = 200 if LONG else 4
OPERATOR = 2


def standing(scada):
    def given(name, source):
        held = scada.state(f"DRCS1.{source}") == OPERATOR
        return scada.read(f"DRCC1.{name}.mxVal.f") if held else None

    return {
        "w": given("WSet", "WSrc"),
        "var": given("OutVarSet", "VarSrc"),
        "stopped": scada.state("DRCC1.DERStop"),
        "station": scada.state("LLN0.LocSta"),
        "scheduling": scada.state("WFSCH1.SchdSt") == RUNNING,
        "entry": scada.read("WFSCH1.ValASG1.setMag.f", "SP"),
        "priority": scada.read("WFSCH1.SchdPrio.setVal", "SP"),
    }


def any_command(scada, random):
    """What it changes, to what, and how to send it."""
    w, var = random.randint(-70, 545) * 1e3, random.randint(-150, 150) * 1e3
    flag, priority = random.random() < 0.5, random.randint(0, 200)
    return random.choice(
        (
            ("w", w, lambda: operate(scada, "DRCC1.WSet", w)),
            ("w", w, lambda: operate(scada, "DRCC1.OutWSet", w)),
            ("w", None, lambda: operate(scada, "DRCC1.WRel", True)),
            ("var", var, lambda: operate(scada, "DRCC1.OutVarSet", var)),
            ("var", None, lambda: operate(scada, "DRCC1.VarRel", True)),
            ("stopped", True, lambda: operate(scada, "DRCC1.DERStop", True)),
            ("stopped", False, lambda: operate(scada, "DRCC1.DERStr", True)),
            ("station", flag, lambda: operate(scada, "LLN0.LocSta", flag)),
            ("scheduling", True, lambda: operate(scada, "WFSCH1.EnaReq", True)),
            ("scheduling", False, lambda: operate(scada, "WFSCH1.DsaReq", True)),
            ("entry", w, lambda: scada.write("WFSCH1.ValASG1.setMag.f", FloatData(w))),
            (
                "priority",
                priority,
                lambda: scada.write("WFSCH1.SchdPrio.setVal", IntData(priority)),
            ),
        )
    )


def command_until_killed(scada, random, state, counts):
    """The states that may stand now: the command that was on its way may or may not."""
    while True:
        key, value, send = any_command(scada, random)
        try:
            send()
        except DataAccessError:  # its control is still busy, or the schedule is running
            counts["refused"] += 1
        except (MmsConnectionError, OSError):
            return [state, state | {key: value}]
        else:
            state = state | {key: value}
            counts["acknowledged"] += 1


def output_of(state):
    if state["stopped"]:
        return STOPPED_KW, 0
    own = state["entry"] if state["scheduling"] else LEFT_ALONE_KW * 1e3
    return (own if state["w"] is None else state["w"]) / 1e3, (state["var"] or 0) / 1e3


@pytest.mark.timeout(300 + 15 * KILLS)
def test_no_acknowledged_command_is_lost_and_the_devices_come_to_hold_it(site, rig, random):
    site, counts = site(), Counter()
    scada = site.start()
    schedule(scada, "WFSCH1", -60, 86400, 100)
    state = standing(scada)
    for kill in range(KILLS):
        dice = type(random)(
            random.random()
        )  # however many commands fit, the next round is the same
        away = dice.choice(["SunSpec", "Mapped", "Outstation", "Battery", "Heater", *[None] * 5])
        if away:  # so that commands are left unsent
            site.simulation.put_on(away, "silent")
        killer = threading.Timer(dice.uniform(0, 0.3), rig.gateway.kill)
        second_kill_s = dice.uniform(0, 1.5) if kill % 10 == 3 else None
        killer.start()
        possible = command_until_killed(scada, dice, state, counts)
        killer.join()
        with suppress(OSError):
            scada.client.close()
        if away:
            site.simulation.mend(away)
        if second_kill_s is not None:  # while it starts, and recovers its database
            log = rig.folder / "starting.log"
            starting = Process(rig.scd, rig.port, ["--state-dir", rig.state], log)
            time.sleep(second_kill_s)
            starting.kill()
            counts["kills during start-up"] += 1
        scada = site.start()
        state = standing(scada)
        print(f"kill {kill}, with {away} away: {state}")
        assert state in possible
        site.gives(*output_of(state))
    print(f"FIGURES {KILLS} kills: {dict(counts)}")
    assert counts["acknowledged"]
