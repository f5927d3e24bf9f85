"""The running gateway: its parts, and the cycle that turns them."""

import asyncio
import logging
import time
from collections.abc import Callable
from datetime import UTC

import scl
from adapters.goose import Port, Publisher, Subscriber, Supervision
from adapters.iec61850.server import Server
from gateway.control.desk import Desk
from gateway.control.mms import MmsServices
from gateway.control.modes import Modes
from gateway.control.peers import Peers
from gateway.control.schedules import Schedules
from gateway.control.settings import Settings
from gateway.image import Image, show_commands, show_group, show_members, show_supervision
from gateway.links import Links
from gateway.resources import Resources
from gateway.runner import Runner
from gateway.timetables import Timetables
from models.signals import Signal
from models.site import Site
from models.status import Health

__all__ = ["Gateway"]

_log = logging.getLogger("gateway")


class Gateway:
    def __init__(self, site: Site, resources: Resources) -> None:
        self.site, self.resources = site, resources
        self.problems: dict[str, str] = {}  # by whoever reports one; each makes `Health` warn
        self.after_publishing: list[Callable[[], None]] = []
        self.cycles = self.late_cycles = 0
        self._loop = asyncio.get_running_loop()
        self._unpublished: dict[Runner, None] = {}
        self._flush_due = False
        self._feeding: dict[str, list[Supervision]] = {}  # by group
        self._unshown: dict[Supervision, None] = {}
        self._shown_faults: dict[Supervision, str] = {}
        self._physical_health = [
            f"{r}.PhyHealth" for r, n in site.ied.nodes() if n.ln_class == "LPHD"
        ]
        store, period_s = resources.store, site.settings.cycle_s
        self.image = image = Image(site.ied)
        settings = Settings(image, store)
        self.modes = Modes(site, image)
        self.timetables = Timetables(site)
        self.links = Links(site, resources.hil, self.on_signal)
        self.runners = {
            g.name: Runner(g, self.links.mailboxes, store, period_s) for g in site.groups
        }
        self.desk = Desk(self.runners, self.modes, store, self.cycle)
        self._peers = Peers(self.desk, self.modes)
        zone = scl.parse_zone(site.settings.time_zone) if site.settings.time_zone else UTC
        self._schedules = Schedules(site, self.runners, image, settings, zone)
        self.services = MmsServices(
            site,
            resources.access,
            self.desk,
            self.modes,
            self._schedules,
            settings,
            self._on_setting,
        )
        self._apply_modes()
        image.take_changes()
        writable = self.services.writable()
        self.server = Server(site.ied, self.services, image.values, writable, resources.tls)
        self.publisher: Publisher | None = None
        self.subscriber: Subscriber | None = None
        if resources.goose:
            self._subscribe(resources.goose)

    def start_publishing(self) -> None:
        """Only now, so that the first frame already holds what was stored."""
        if self.resources.goose:
            self.publisher = Publisher(self.resources.goose, self.site.ied, self.image.values)
            self.server.show_goose_enabled()
        self._flush()

    def cycle(self, *runners: Runner) -> None:
        """Commands go out at once. The model follows, behind the links' writes."""
        now, member_outputs = time.time(), self.site.bindings.member_outputs
        for runner in runners:
            name = runner.group.name
            runner.scheduled = self.timetables.scheduled(name, now) | self._schedules.values(
                name, now
            )
            runner.forecasts = self.timetables.forecasts(name, now)
            posted = runner.cycle()
            for mailbox in posted if member_outputs else ():
                if outputs := member_outputs.get(mailbox.device.name):
                    node = show_commands(self.image, outputs, mailbox)
                    if self.publisher:
                        self.publisher.publish_node(node)
            self._unpublished[runner] = None
        if self.links.udp:
            self.links.udp.send({d.name for r in runners if r.commanded for d in r.group.devices})
        self._flush_soon()

    def periodic_cycle(self) -> None:
        self.modes.read_switch()
        for name in self.runners:
            if not self.modes.is_local(name):
                self.desk.leave_local(name)
        self.desk.watch_for_silence()
        self.cycle(*self.runners.values())
        for name, outputs in self.site.bindings.member_outputs.items():
            show_members(self.image, outputs, self.links.mailboxes[name])
        self.cycles += 1

    def health(self, runner: Runner) -> tuple[Health, list[str]]:
        """The group's health, and what is wrong in plain words."""
        name, status, store = runner.group.name, runner.status, self.resources.store
        alarms = [runner.failure, store.fault]
        warnings = [
            *(status.problems if status else ["its devices have not been read yet"]),
            "its commanding side is silent" if runner.silent else "",
            *(
                f"{s.subscription.control_block} is not followed: {s.fault}"
                for s in self._feeding.get(name, ())
                if s.fault
            ),
            self._schedules.problems.get(name, ""),
            *self.timetables.problems(name),
            *self._own_warnings(),
        ]
        problems = [problem for problem in (*alarms, *warnings) if problem]
        if any(alarms) or (status and status.health is Health.ALARM):
            return Health.ALARM, problems
        return Health.WARNING if problems else Health.OK, problems

    def on_signal(self, signal: Signal, value: float) -> None:
        self._peers.on_signal(signal, value)

    def adopt(self, site: Site, links: Links, timetables: Timetables) -> None:
        """Takes a changed site whose model and groups' names are the same."""
        if links is not self.links:
            links.inherit(self.links.mailboxes)
            links.attach_goose(self.subscriber.supervisions.values() if self.subscriber else ())
        self.site = self.modes.site = site
        self.links, self.timetables = links, timetables
        self.services.bind(site)
        self.resources.store.belong_to(site)
        for group in site.groups:
            self.runners[group.name].regroup(group, links.mailboxes)
        self.cycle(*self.runners.values())

    def close(self) -> None:
        """The devices keep their last commands."""
        for runner in self.runners.values():
            runner.keep_devices(at_once=True)
        for part in (self.publisher, self.subscriber):
            if part:
                part.close()
        _log.info("ran %d cycles, %d of them late", self.cycles, self.late_cycles)

    def _own_warnings(self) -> list[str]:
        goose = self.resources.goose
        own = [self.resources.store.damage, self.modes.fault, goose.fault if goose else ""]
        return [*own, *self.problems.values()]

    def _subscribe(self, port: Port) -> None:
        self.subscriber = Subscriber(port, self.site.bindings.subscriptions, self._on_goose)
        self.links.attach_goose(self.subscriber.supervisions.values())
        for supervision in self.subscriber.supervisions.values():
            show_supervision(self.image, supervision)
            for group in supervision.subscription.groups:
                self._feeding.setdefault(group, []).append(supervision)

    def _on_goose(self, supervision: Supervision, sound: bool) -> None:
        if sound:
            self._peers.on_goose(supervision)
        self.links.on_goose(supervision)
        self._unshown[supervision] = None
        if supervision.fault != self._shown_faults.get(supervision):
            self._flush_soon()

    def _on_setting(self) -> None:
        self._apply_modes()
        self.cycle(*self.runners.values())

    def _apply_modes(self) -> None:
        self.modes.show()
        for name, runner in self.runners.items():
            runner.disabled = self.modes.disabled(name)

    def _flush_soon(self) -> None:
        if not self._flush_due:
            self._flush_due = True
            self._loop.call_soon(self._flush)

    def _flush(self) -> None:
        """One state change a cycle for GOOSE, and one atomic update for MMS."""
        self._flush_due = False
        runners, self._unpublished = self._unpublished, {}
        for runner in runners:
            outputs = self.site.bindings.outputs[runner.group.name]
            health = self.health(runner)[0]
            show_group(
                self.image, outputs, runner.nameplate, runner.in_force, runner.status, health
            )
        for supervision in self._unshown:
            show_supervision(self.image, supervision)
            self._shown_faults[supervision] = supervision.fault
        self._unshown.clear()
        own = Health.WARNING if any(self._own_warnings()) else Health.OK
        for reference in self._physical_health:
            self.image.show_status(reference, Health.ALARM if self.resources.store.fault else own)
        changes = self.image.take_changes()
        if self.publisher:
            self.publisher.publish(changes)
        if changes:
            self.server.update(changes)
        for runner in runners:
            runner.keep_devices()
        for listener in self.after_publishing:
            listener()
