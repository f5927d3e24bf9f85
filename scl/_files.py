"""Reading and writing whole files, with the operating system's refusals as the user's faults."""

import contextlib
import os
import shutil
import tempfile
from itertools import count
from pathlib import Path

from models.faults import Fault, InputError

FilePath = str | os.PathLike[str]


def read_bytes(path: FilePath, limit: int) -> bytes:
    try:
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe or a device tells no size, and may never end.
            data = b"" if size > limit else file.read() if size else file.read(limit + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(Fault(f"cannot be read: {reason}", "check the path", str(path))) from None
    if max(size, len(data)) > limit:
        cause = f"the file is larger than the limit of {limit // 2**20} MiB"
        raise InputError(Fault(cause, "export only the part that the gateway needs", str(path)))
    return data


def save(path: FilePath, data: bytes) -> Path | None:
    """Writes all of `data` or nothing. Returns where it has kept a file that it replaced."""
    try:
        return _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        cause = f"cannot be written: {error.strerror or error}"
        raise InputError(Fault(cause, "choose another path", str(path))) from None


def _replace(path: Path, data: bytes) -> Path | None:
    exists = path.exists()
    if exists and not path.is_file():
        raise OSError("it is not a regular file")
    if exists and path.read_bytes() == data:
        return None
    with tempfile.TemporaryDirectory(prefix=".gateway-", dir=path.parent) as folder:
        draft = Path(folder, path.name)
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        backup = _back_up(path) if exists else None
        if exists:
            with contextlib.suppress(PermissionError):  # FAT has no modes
                shutil.copymode(path, draft)
        draft.replace(path)
    return backup


def _back_up(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.bak{number or ''}") for number in count())
    backup = next(name for name in names if not os.path.lexists(name))
    shutil.copy2(path, backup)
    return backup
