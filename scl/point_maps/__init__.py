"""Point maps: short TOML files that describe a Modbus or DNP3 device."""

from scl.point_maps._load import load_point_map, profile_names
from scl.point_maps._parse import parse_point_map

__all__ = ["load_point_map", "parse_point_map", "profile_names"]
