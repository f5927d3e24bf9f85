"""Mistakes in what a user gave us, told with place, cause and remedy."""

from dataclasses import dataclass, field

__all__ = ["Fault", "Findings", "InputError"]


@dataclass(frozen=True, slots=True)
class Fault:
    cause: str
    remedy: str = ""
    file: str = ""
    line: int = 0

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        text = f"{place}: {self.cause}" if place else self.cause
        return f"{text}; {self.remedy}" if self.remedy else text


class InputError(Exception):
    """A file, flag or address is wrong. The command line prints each fault and exits 2."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__("\n".join(map(str, faults)))
        self.faults = faults


@dataclass(frozen=True, slots=True)
class Findings:
    """Collects what is wrong with one file, so that all of it is reported at once."""

    file: str
    errors: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)

    def error(self, line: int, cause: str, remedy: str = "") -> None:
        self.errors.append(Fault(cause, remedy, self.file, line))

    def warn(self, line: int, cause: str, remedy: str = "") -> None:
        self.warnings.append(Fault(cause, remedy, self.file, line))

    def raise_errors(self) -> None:
        if self.errors:
            raise InputError(*sorted(dict.fromkeys(self.errors), key=lambda fault: fault.line))
