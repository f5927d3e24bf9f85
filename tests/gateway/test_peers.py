"""Which of a repeating sender's words count."""

from types import SimpleNamespace

import pytest

from gateway.control.peers import Peers
from models.binding import Input, Tap


class Listener:
    """Both the desk and the modes."""

    def __init__(self):
        self.told, self.is_on, self._peers = [], True, Peers(self, self)

    def heard(self, group):
        pass

    def takes(self, group, role):
        return self.is_on

    def tell(self, group, *commands):
        self.told += map(str, commands)

    def frame(self, **values):
        taps = {Tap("Plant", Input[name], 0, None): value for name, value in values.items()}
        subscription = SimpleNamespace(control_block="gcb")
        self._peers.on_goose(SimpleNamespace(subscription=subscription, values=taps))


@pytest.mark.parametrize(
    ("values", "told"),
    [
        ({"RELEASE_W": True}, ["release P"]),
        ({"RELEASE_W": True, "W": 5e3}, ["set P to 5 kW"]),
        ({"RELEASE_W": False, "START": True}, []),
    ],
)
def test_a_release_in_the_first_frame_counts_unless_a_set_point_stands_beside_it(values, told):
    listener = Listener()
    listener.frame(**values)
    assert listener.told == told


def test_a_release_that_the_mode_blocks_is_taken_up_later():
    listener = Listener()
    listener.frame(W=5e3, RELEASE_W=False)
    listener.is_on = False
    listener.frame(RELEASE_W=True)
    assert listener.told == ["set P to 5 kW"]
    listener.is_on = True
    listener.frame(RELEASE_W=True)
    assert listener.told == ["set P to 5 kW", "release P"]
