"""The `gateway` command."""

import argparse
import importlib
import io
import os
import pkgutil
import sys
from collections.abc import Sequence
from importlib.metadata import version

from gateway import commands
from models.faults import InputError

__all__ = ["main"]

_DEFAULT = "run"


def main(argv: Sequence[str] | None = None) -> int:
    # The gateway's arrays are small: a BLAS thread pool would only cost memory and start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name in any script, on any terminal
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    if words[0].startswith("-") and words[0] not in ("-h", "--help", "--version"):
        words.insert(0, _DEFAULT)
    arguments = _parser(words[0]).parse_args(words)
    try:
        status: int | None = arguments.run(arguments)
        sys.stdout.flush()
    except InputError as error:
        for fault in error.faults:
            print(f"gateway: {fault}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as under `| head`; Python would complain again when it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status or 0


def _parser(wanted: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "gateway",
        description="An IEC 61850 gateway for groups of distributed energy resources. "
        f"`gateway --scl site.scd` is short for `gateway {_DEFAULT} --scl site.scd`.",
    )
    parser.add_argument("--version", action="version", version=version("der-gateway"))
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    names = [m.name for m in pkgutil.iter_modules(commands.__path__) if not m.name.startswith("_")]
    for name in [wanted] if wanted in names else names:
        module = importlib.import_module(f"{commands.__name__}.{name}")
        text = module.__doc__ or ""
        subparser = subparsers.add_parser(name, help=text.partition("\n")[0], description=text)
        if name == wanted:
            module.configure(subparser)
            subparser.set_defaults(run=module.run)
    return parser
