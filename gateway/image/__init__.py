"""The values of the IEC 61850 model, which MMS serves and GOOSE publishes."""

from gateway.image._image import Image
from gateway.image._showing import show_commands, show_group, show_members, show_supervision

__all__ = ["Image", "show_commands", "show_group", "show_members", "show_supervision"]
