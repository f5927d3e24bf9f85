"""Running a user's OpenDSS script in an engine of its own."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import opendssdirect

from models.faults import Fault, InputError

Engine = Any
EngineError = opendssdirect.DSSException

_PLACE = re.compile(r'\[file: "(.*?)", line: (\d+)\]')


def load(path: Path) -> Engine:
    """The circuit that the script leaves, solved with its own controls."""
    if not path.is_file():
        raise InputError(Fault("there is no such file", "name the feeder's master file", str(path)))
    # A script is a program: it gets no shell, no editor and no say in our working folder.
    opendssdirect.Basic.AllowChangeDir(False)
    engine = opendssdirect.NewContext()
    engine.Basic.AllowEditor(False)
    engine.Basic.AllowForms(False)
    engine.Basic.AllowDOScmd(False)
    try:
        with tempfile.TemporaryDirectory() as reports:  # takes what `Show` and `Export` write
            engine.Basic.DataPath(reports)
            engine.Text.Command(f'Redirect "{path.resolve()}"')
        if not engine.Basic.NumCircuits():
            raise InputError(
                Fault("it defines no circuit", "name the file that has `New Circuit`", str(path))
            )
        engine.Text.Command("Set Mode=Snapshot ControlMode=Static MaxControlIter=100")
        engine.Text.Command("Set MaxIterations=200 Tolerance=1e-7")
        engine.Solution.Solve()
    except EngineError as error:
        raise InputError(_fault(error, path)) from None
    except UnicodeError:
        raise InputError(Fault("it is not UTF-8 text", "save it as UTF-8", str(path))) from None
    if not engine.Solution.Converged():
        raise InputError(
            Fault("its power flow does not converge", "make it solve in OpenDSS first", str(path))
        )
    return engine


def each(collection: Any) -> Iterator[str]:
    """Makes each enabled element of a class the active one in turn, and gives its name."""
    more = collection.First()
    while more:
        yield collection.Name()
        more = collection.Next()


def _fault(error: Exception, path: Path) -> Fault:
    text = str(error.args[-1])
    cause = "OpenDSS: " + " ".join(_PLACE.sub("", text).split()).rstrip(".")
    place = _PLACE.search(text)  # the innermost file comes first
    return Fault(cause, "", place[1], int(place[2])) if place else Fault(cause, "", str(path))
