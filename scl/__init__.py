"""Engineering files to models and back: SCL, device lists and time series."""

from scl._init import InitOptions, Written, write_site
from scl._settings import apply_settings
from scl._site import Survey, load_site, survey
from scl.private import private_schema
from scl.tables._device_list import read_device_list
from scl.tables._series import read_series
from scl.tables._table import Column, Row, Table, read_table
from scl.tables._times import parse_zone

__all__ = [
    "Column",
    "InitOptions",
    "Row",
    "Survey",
    "Table",
    "Written",
    "apply_settings",
    "load_site",
    "parse_zone",
    "private_schema",
    "read_device_list",
    "read_series",
    "read_table",
    "survey",
    "write_site",
]
