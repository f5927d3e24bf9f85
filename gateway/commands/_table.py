"""Tables for the terminal, in which users' text stays text."""

from collections.abc import Iterable, Sequence
from typing import Any


def printable(text: str) -> str:
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def kilo(value: float | None, places: int = 1) -> str:
    return "-" if value is None else f"{round(value / 1e3, places) + 0.0:.{places}f}"


def table(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Any:
    """A heading that begins with `>` stands over a column that is aligned to the right."""
    from rich import box
    from rich.console import Group
    from rich.table import Table
    from rich.text import Text

    made = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        side: Any = "right" if heading.startswith(">") else "left"
        made.add_column(heading.removeprefix(">"), justify=side, overflow="fold")
    for row in rows:
        made.add_row(*(Text(printable(cell)) for cell in row))
    return Group(Text(printable(title), "bold"), made, "") if title else made


def show(*tables: Any, clear: bool = False) -> None:
    from rich.console import Console

    console = Console()
    if not console.is_terminal:
        console.width = 1000  # nothing is folded for a file or a pipe
    if clear:
        console.clear()
    for made in tables:
        console.print(made)
