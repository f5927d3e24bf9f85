"""Watch a simulated site, the real gateway and a scripted operator, all on loopback."""

import argparse

from gateway.commands._arguments import positive
from gateway.commands._logging import start_logging


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", type=positive, help="end after this long (default: Ctrl-C)")
    parser.add_argument("--no-script", action="store_true", help="leave the commanding to you")
    parser.add_argument("--http", metavar="HOST:PORT", help="the page (default: a free port)")


def run(arguments: argparse.Namespace) -> None:
    import logging

    import uvloop

    from gateway.demo import demonstrate

    start_logging()
    logging.getLogger("gateway").setLevel(logging.ERROR)  # the table tells the rest
    uvloop.run(demonstrate(arguments.seconds, not arguments.no_script, arguments.http))
