"""The page in headless Chromium, on the running demo and on the real process."""

import re
import shutil
import signal
import subprocess
from contextlib import ExitStack, closing
from urllib.parse import quote

import pytest
from playwright.sync_api import expect, sync_playwright

from gateway.access import hash_password
from tests.gateway.web.client import serve
from tests.system.goose_peer import Peer, add_peer
from tests.system.rig import GATEWAY, wait_for
from tests.system.test_access import access_file

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed (apt: chromium)")

expect.set_options(timeout=45_000)


@pytest.fixture
def page():
    """Playwright runs an event loop in this thread, so it must not outlive the test."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page, errors, hosts = browser.new_page(), [], set()
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda said: "Security Policy" in said.text and errors.append(said))
        page.on("request", lambda sent: hosts.add(re.search(r"([\w.]+):\d+/", sent.url)[1]))
        yield page
        browser.close()
    assert not errors and hosts <= {"127.0.0.1"}


@pytest.fixture
def demo(tmp_path):
    """The process, and its page's address."""
    output = tmp_path / "demo.txt"
    with ExitStack() as stack:
        file = stack.enter_context(output.open("w"))
        process = stack.enter_context(
            subprocess.Popen([*GATEWAY, "demo", "--no-script"], stdout=file, stderr=file)
        )
        stack.callback(process.kill)
        yield process, wait_for(lambda: re.search(r"http://\S+/", output.read_text()), 60)[0]
    assert "Traceback" not in output.read_text()


def press(page, name):
    page.get_by_role("button", name=name).click()


def switch(page, name, on):
    """On a slow machine the script may have got there first."""
    button, wanted = page.get_by_role("button", name=name), str(on).lower()
    if button.get_attribute("aria-pressed") != wanted:
        button.click()
    expect(button).to_have_attribute("aria-pressed", wanted)


def row(page, name):
    return page.locator("#device-table tbody tr", has_text=name)


def names(page):
    return page.locator("#device-table td.name bdi")


def test_a_visit_to_the_demo(page, demo):
    process, url = demo
    page.goto(url)
    measured, command = page.locator(".w dd.measured"), page.locator(".w dd.command")
    expect(measured).to_have_text("300.0 kW")
    expect(command).to_have_text("–")  # noqa: RUF001

    # A command arrives over MMS.
    switch(page, "Scripted operator", True)
    expect(command).to_have_text("150.0 kW")
    switch(page, "Scripted operator", False)
    expect(page.locator(".last")).to_contain_text("as demo operator")
    expect(page.locator(".w path.command")).to_have_attribute("d", re.compile("^M.*H"))

    # One is issued, by keyboard alone.
    page.get_by_label("Value").press_sequentially("1,200\n")
    expect(page.locator(".outcome")).to_contain_text("Not sent")
    page.get_by_label("Value").fill("999")
    page.keyboard.press("Enter")
    expect(page.locator("dialog")).to_contain_text("out of range (-40 to 340 kW)")
    expect(page.locator("#go")).to_be_disabled()
    page.keyboard.press("Escape")
    page.keyboard.press("Control+a")
    page.keyboard.type("120\n")
    expect(page.locator("dialog")).to_contain_text("would give 120.0 kW")
    expect(page.locator("dialog tbody tr")).to_have_count(4)
    assert page.request.get(f"{url}api/groups").json()[0]["w"]["set_point"]["value"] == 150e3
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator(".outcome")).to_have_text("Set P to 120 kW: accepted and confirmed.")

    # A device fails, another is shaded, and the first returns.
    switch(page, "Shade Field", True)
    switch(page, "Cut Carport's link", True)
    expect(row(page, "Carport")).to_contain_text(re.compile("offline.*it does not answer"))
    expect(page.locator(".problems")).to_contain_text("Carport")
    expect(page.locator(".w dd.quality")).to_have_text("partly old")
    page.get_by_label("Only those in trouble").check()
    expect(names(page)).to_have_text(["Carport"])
    page.get_by_label("Only those in trouble").uncheck()
    page.set_viewport_size({"width": 768, "height": 1024})
    fits = "all => all.every(e => e.scrollWidth <= e.clientWidth)"
    assert page.locator("html, #device-table :is(.scroll, th, td)").evaluate_all(fits)
    switch(page, "Cut Carport's link", False)
    expect(row(page, "Carport")).to_contain_text(re.compile("online.*now cleared"))
    expect(row(page, "Field").locator("td:nth-child(4) bdi")).to_have_text("28.0")
    expect(measured).to_have_text(re.compile(r"^1(19|20)\.\d kW"))
    expect(page.locator(".w dd.quality")).to_have_text("good")

    press(page, "Stop…")
    press(page, "Confirm")
    expect(page.locator(".state")).to_have_text("Stopped by operator")
    page.get_by_role("link", name="Links and events").click()
    expect(page.locator("#events tbody tr").first).to_contain_text(re.compile("stop.*over HTTP"))

    # The gateway hangs, with its connections open, and then goes on.
    process.send_signal(signal.SIGSTOP)
    expect(page.get_by_role("alert")).to_contain_text("out of date")
    process.send_signal(signal.SIGCONT)
    expect(page.locator("#freshness")).to_have_text("Live")
    process.terminate()
    assert process.wait(20) == 0


def test_a_viewer_is_refused_and_names_stay_text(page, rig):
    name, group = "<img src=x onerror=alert(1)>", "<b>N/{1} 5%?</b>"
    devices = "group,name,kind,address,rated_kw\n" + "".join(
        f"<b>N/{{{{1}}}} 5%?</b>,{each},pv,127.0.0.1:{{{i}}},{kw}\n"
        for i, (each, kw) in enumerate(((name, 20), ("PV 10", 100), ("PV 9", 3)))
    )
    desk = f'[[client]]\nname = "desk"\nrole = "operator"\npassword = "{hash_password(b"key")}"\n'
    wall = '[[client]]\nname = "<i>wall</i>"\nrole = "viewer"\naddress = "127.0.0.1"\n'
    http = serve(rig.describe(devices).simulate(), *access_file(rig, desk + wall))
    page.goto(http.url)
    expect(page.locator(".group h2")).to_have_text(group)
    expect(page.locator(".read-only")).to_be_visible()
    expect(page.get_by_role("button", name="Stop…")).to_have_count(0)
    expect(page.locator("#demo")).to_be_hidden()
    press(page, "Measured kW")
    expect(names(page)).to_have_text(["PV 9", name, "PV 10"])
    page.get_by_label("Filter").fill("IMG online")
    expect(names(page)).to_have_text([name])

    # The hidden button is not the guard.
    page.locator("button[name=stop]").dispatch_event("click")
    press(page, "Confirm")
    expect(page.locator(".outcome")).to_contain_text("refused, since the sender's role does not")
    assert rig.writes() == 0
    assert "role does not allow" in http.get("/api/events")[-1]["outcome"]
    page.get_by_role("link", name="Links and events").click()
    expect(page.locator("#events tbody tr")).to_contain_text("<i>wall</i> at 127.0.0.1")
    assert page.locator("img, b, i:not(.key)").count() == 0

    page.goto(f"http://desk:key@127.0.0.1:{http.port}/sign-in")
    expect(page.locator("#identity")).to_have_text("desk at 127.0.0.1: operator")
    press(page, "Stop…")
    press(page, "Confirm")
    expect(page.locator(".outcome")).to_have_text("Stop: accepted and confirmed.")
    rig.gives(0, 0, 0)
    assert http.get(f"/api/groups/{quote(group, safe='')}")["stopped"]


def test_a_mixed_site_shows_its_links(namespace, page, rig):
    devices = """name,kind,protocol,address,unit,rated_kw,rated_kvar
Wind,wind,dnp3,127.0.0.1:{0},,100,40
Pump,load,udp,127.0.0.1:{1},1,30,
Bank,capacitor,udp,127.0.0.1:{1},2,,50
"""
    add_peer(rig.describe(devices, "hil_listen=127.0.0.1:{2}").scd)
    http = serve(rig.simulate(), "--goose-interface", "one")
    rig.scada()
    page.goto(f"{http.url}#links")
    expect(page.locator("#subscriptions")).to_contain_text("nothing has been received")
    rig.enter_context(closing(Peer())).say(40)
    expect(page.locator("#subscriptions")).to_contain_text("followed")
    expect(page.locator("#publications")).to_contain_text("GWPlant/LLN0$GO$gcb01")
    expect(page.locator("#clients tbody tr")).to_contain_text("operator")
    expect(page.locator("#counts")).to_contain_text(re.compile(r"\d+ sent"))
    assert http.get("/api/links")["goose_subscriptions"][0]["feeds"] == ["Plant"]
    page.get_by_role("link", name="Overview").click()
    expect(page.locator(".w dd.source")).to_have_text("from GOOSE")
    expect(row(page, "Wind")).to_contain_text(re.compile(r"dnp3.*\d ms"))
    expect(row(page, "Pump").locator("td:nth-child(3) bdi")).to_have_text("on")


@pytest.mark.slow
def test_a_thousand_devices_are_paged_sorted_and_filtered(page, rig):
    devices = "name,kind,address,unit,rated_kw,timeout_s\n" + "".join(
        f"PV {i + 1},pv,127.0.0.1:{{{i % 10}}},{i // 10 + 1},10,5\n" for i in range(1000)
    )
    http = serve(rig.describe(devices, "cycle_s=2").simulate())
    page.goto(f"{http.url}#devices")
    expect(page.locator("#device-table .pages")).to_contain_text("1 to 50 of 1000")
    page.locator("#device-table th button").first.dblclick()
    expect(names(page).first).to_have_text("PV 1000")
    press(page, "Next")
    expect(names(page).first).to_have_text("PV 950")
    page.get_by_label("Filter").fill("no such")
    expect(names(page)).to_have_count(0)
    assert http.send("/metrics").body.count("der_device_online{") == 1000
