"""Runs the benchmarks, in a network of their own. Exits 1 if a required target is missed."""

import argparse
import importlib
import os
import platform
import subprocess
import sys

from benchmarks._machine import enter_own_network, watching_the_host
from benchmarks._report import missed

ROWS = ("sunspec", "goose", "dnp3", "split", "load", "idle", "scaling", "transformers")
PROGRAMS = ("scl_load", "thermal", "feeder")  # with arguments and tables of their own


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    names = ROWS + PROGRAMS
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"default: {' '.join(names)}")
    chosen = parser.parse_args().rows or names
    if unknown := [name for name in chosen if name not in names]:
        parser.error(f"there is no row {unknown[0]!r}; name some of {', '.join(names)}")
    enter_own_network()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the gateway does
    sys.stdout.reconfigure(line_buffering=True)
    print(
        f"{os.cpu_count()} cores of {platform.machine()}, Python {platform.python_version()}, "
        f"load average {os.getloadavg()[0]:.2f}"
    )
    for name in chosen:
        print(f"\n== {name}")
        with watching_the_host():
            if name in ROWS:
                importlib.import_module(f"benchmarks.{name}").run()
            elif subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
                missed.append((name, True))
    for what, required in missed:
        print(f"\nMissed{'' if required else ', and not required'}: {what}", end="")
    print("" if missed else "\nEvery target is met.")
    return int(any(required for _, required in missed))


if __name__ == "__main__":
    sys.exit(main())
