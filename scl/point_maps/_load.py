"""Finds the map that a device list names, and decodes it however it was saved."""

import codecs
import difflib
from pathlib import Path

from models.faults import Fault, InputError
from models.point_map import IEEE_1815_2, PointMap
from scl.point_maps._parse import MAX_SIZE, parse_point_map

_PROFILES = Path(__file__).with_name("profiles")


def profile_names() -> list[str]:
    return sorted([IEEE_1815_2.name, *(path.stem for path in _PROFILES.glob("*.toml"))])


def load_point_map(reference: str, folder: Path | str) -> PointMap:
    """Reads a built-in profile, or a file relative to `folder`."""
    profile = reference.strip().lower()
    if profile == IEEE_1815_2.name:
        return IEEE_1815_2
    if profile in profile_names():
        path = _PROFILES / f"{profile}.toml"
    else:
        path = Path(folder, reference.strip().replace("\\", "/"))
    try:
        if path.exists() and not path.is_file():
            raise OSError(0, "it is not a file")
        with path.open("rb") as file:
            data = file.read(4 * MAX_SIZE + 8)  # enough to be over the limit in any encoding
    except (OSError, ValueError) as error:
        near = difflib.get_close_matches(profile, profile_names(), 1)
        remedy = f"name a TOML file or a built-in profile ({', '.join(near or profile_names())})"
        cause = f"cannot read this point map: {getattr(error, 'strerror', error)}"
        raise InputError(Fault(cause, remedy, str(path))) from None
    return parse_point_map(reference, _decode(data), str(path))


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        return data.decode()
    except UnicodeDecodeError:  # only comments and the description can be other than ASCII
        return data.decode("cp1252", "replace")
