"""Feeders in OpenDSS form, solved by OpenDSS itself. Needs the extra `feeder`."""

from adapters.opendss._feeder import OpenDssFeeder

__all__ = ["OpenDssFeeder"]
