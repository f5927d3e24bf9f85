"""What a group's devices may still hold of the gateway's commands, across restarts.

A link lifts only what it has imposed itself. Without this record, a release or a start that had
not reached a device when the gateway ended would never reach it.
"""

from collections.abc import Iterable, Mapping

from adapters.mailbox import Mailbox
from gateway.state import Store
from models.process import DeviceCommand

__all__ = ["Holdings"]

_NOTHING = DeviceCommand()


class Holdings:
    def __init__(self, store: Store, group: str) -> None:
        self._store, self._key = store, f"holdings/{group}"
        self._held = {name: frozenset(x) for name, x in store.state.get(self._key, {}).items()}
        self._mailboxes: Mapping[str, Mailbox] = {}
        self._untold: set[str] = set()  # the devices whose link is newer than what they hold
        self._lifting: set[str] = set()

    def adopt(self, mailboxes: Mapping[str, Mailbox]) -> None:
        self._mailboxes = mailboxes
        self._held = {name: held for name, held in self._held.items() if name in mailboxes}
        self._untold = set(self._held)
        self._lifting.clear()

    def hand_over(self, commands: dict[str, DeviceCommand]) -> bool:
        """Tells links what their devices hold, and adds the commands that lift what is not wanted.

        Only once a device is online: before that, the cycle has no share for it, and to lift its
        limit would let it jump.
        """
        ready = [name for name in self._untold if self._mailboxes[name].state.online]
        for name in ready:
            mailbox = self._mailboxes[name]
            mailbox.leftovers = self._held[name]
            commands.setdefault(name, DeviceCommand(*(mailbox.command or _NOTHING)))
        self._untold.difference_update(ready)
        self._lifting.update(ready)
        return bool(ready)

    def note(self, commands: Mapping[str, DeviceCommand]) -> bool:
        """Comes before they are posted. Whether they take a control that was not held yet."""
        grown = False
        for name, new in commands.items():
            old = self._mailboxes[name].command or _NOTHING
            if (
                (new.w is None) is (old.w is None)
                and (new.var is None) is (old.var is None)
                and (new.on is None) is (old.on is None)
                and new.stop == old.stop
                and new.functions is old.functions
                and name in self._held
            ):
                continue
            held, taken = self._held.get(name, frozenset()), _taken_by(new)
            if not taken <= held:
                self._held[name], grown = held | taken, True
            if not held <= taken:
                self._lifting.add(name)
        if grown:
            self._keep()
        return grown

    def settle(self) -> None:
        """Forgets what devices have confirmed to be lifted."""
        shrunk = False
        for mailbox in self._confirmed(self._lifting - self._untold if self._lifting else ()):
            name, taken = mailbox.device.name, _taken_by(mailbox.command or _NOTHING)
            self._lifting.remove(name)
            mailbox.leftovers = frozenset()
            shrunk |= self._held.pop(name, taken) != taken
            if taken:
                self._held[name] = taken
        if shrunk:
            self._keep()

    def _confirmed(self, names: Iterable[str]) -> list[Mailbox]:
        mailboxes = (self._mailboxes[name] for name in names)
        return [mailbox for mailbox in mailboxes if mailbox.confirmed == mailbox.serial]

    def _keep(self) -> None:
        self._store.put(self._key, {name: sorted(held) for name, held in self._held.items()})


def _taken_by(command: DeviceCommand) -> frozenset[str]:
    asked = {"w": command.w, "var": command.var, "on": command.on, "stop": command.stop or None}
    functions = command.functions.by_name() if command.functions else {}
    return frozenset(name for name, value in {**asked, **functions}.items() if value is not None)
