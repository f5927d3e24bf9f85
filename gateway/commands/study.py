"""Repeat a published experiment: result.json, CSV tables and plots."""

import argparse
import ast
import importlib
import importlib.util
import json
from pathlib import Path

from models.faults import Fault, InputError

_EXTRAS = {"matplotlib": "studies", "pandapower": "studies"}


def configure(parser: argparse.ArgumentParser) -> None:
    studies = _studies()
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    lines = (f"  {name:15}{summary}" for name, summary in studies.items())
    parser.epilog = "\n".join(("studies (`gateway study NAME --help` has more):", *lines))
    parser.usage = "gateway study NAME --out DIR [options]"
    parser.add_argument("name", choices=studies, metavar="NAME")
    parser.add_argument("options", nargs=argparse.REMAINDER, help=argparse.SUPPRESS)


def run(arguments: argparse.Namespace) -> None:
    try:
        study = importlib.import_module(f"hil.studies.{arguments.name.replace('-', '_')}")
        parser = argparse.ArgumentParser(
            f"gateway study {arguments.name}", description=study.__doc__
        )
        parser.add_argument(
            "--out", type=Path, required=True, metavar="DIR", help="for the results"
        )
        if hasattr(study, "configure"):
            study.configure(parser)
        options = parser.parse_args(arguments.options)
        importlib.import_module("matplotlib")  # now, and not after minutes of work
        _make_folder(options.out)
        result = study.run(options.out, options)
    except ModuleNotFoundError as error:
        extra = _EXTRAS.get((error.name or "").partition(".")[0], "feeder")
        cause = f"this study needs the extra `{extra}` ({error.name} is missing)"
        raise InputError(Fault(cause, f"run `pip install 'der-gateway[{extra}]'`")) from None
    (options.out / "result.json").write_text(json.dumps(result, indent=2) + "\n")
    print(
        f"Wrote {', '.join(sorted(path.name for path in options.out.iterdir()))} to {options.out}"
    )


def _make_folder(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / "result.json").unlink(missing_ok=True)  # an old one must not pass for this run's
    except OSError as error:
        raise InputError(Fault(f"results cannot go here: {error.strerror}", "", str(out))) from None


def _studies() -> dict[str, str]:
    """Read, not imported: a study may need an extra that is not installed."""
    package = importlib.util.find_spec("hil.studies")
    assert package and package.origin
    return {
        path.stem.replace("_", "-"): (ast.get_docstring(ast.parse(path.read_bytes())) or "").split(
            "\n"
        )[0]
        for path in sorted(Path(package.origin).parent.glob("[a-z]*.py"))
    }
