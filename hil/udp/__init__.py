"""The link to an OPAL-RT simulator: its asynchronous IP datagrams, as a device protocol."""

from hil.udp._datagram import Datagram, DatagramError
from hil.udp._layout import Layout, layouts
from hil.udp._link import UdpLink

__all__ = ["Datagram", "DatagramError", "Layout", "UdpLink", "layouts"]
