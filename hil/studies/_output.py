"""What every study leaves behind: tables, plots, and word of its progress."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import track

_Item = TypeVar("_Item")


def progress(items: Iterable[_Item], label: str, total: int | None = None) -> Iterable[_Item]:
    return track(items, label, total=total, console=Console(stderr=True))


def write_csv(path: Path, columns: Mapping[str, Iterable[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        for row in zip(*columns.values(), strict=True):
            writer.writerow(f"{cell:.7g}" if isinstance(cell, float) else cell for cell in row)


@contextmanager
def plot(path: Path, title: str, rows: int = 1, *, shared_x: bool = True) -> Iterator[list[Any]]:
    """Yields a column of matplotlib axes, then adds their legends and saves them."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 1.2 + 2.3 * rows), layout="constrained")
    axes = list(figure.subplots(rows, sharex=shared_x, squeeze=False)[:, 0])
    yield axes
    for panel in axes:
        panel.grid(alpha=0.3)
        if panel.get_legend_handles_labels()[0]:
            panel.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    figure.suptitle(title)
    figure.savefig(path, dpi=100)
