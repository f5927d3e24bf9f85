"""Run the gateway that an SCL file describes.

SIGTERM ends it. SIGHUP takes changed members and settings from the file.
"""

import argparse
import logging
import signal
import sys
from dataclasses import fields

from gateway.commands._arguments import port
from gateway.commands._logging import start_logging


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--scl", required=True, metavar="FILE", help="the site's SCD")
    add("--ied", metavar="NAME", help="the IED to be, if the file has several")
    add("--bind", metavar="ADDR", help="where MMS listens (default: the IED's address)")
    add("--mms-port", type=port, default=102, metavar="N", help="default: 102")
    add("--goose-interface", metavar="IF", help="the network interface for GOOSE")
    add("--hil-listen", metavar="HOST:PORT", help="where a simulator's datagrams arrive")
    add("--http", metavar="HOST:PORT", help="serve the operator's page and the API")
    add("--state-dir", metavar="DIR", help="default: a folder of its own in ~/.local/state")
    add("--tls-cert", metavar="FILE", help="the gateway's certificate, in PEM")
    add("--tls-key", metavar="FILE", help="its key")
    add("--tls-ca", metavar="FILE", help="the clients' CA, with any revocation lists")
    add("--access", metavar="FILE", help="who may come in, and in which role")
    add(
        "--trace",
        action="append",
        default=[],
        choices=["modbus", "dnp3", "goose", "udp"],
        help="log a protocol's decoded traffic; may be repeated",
    )
    add("--verbose", action="store_true", help="log each set-point of a peer too")


def run(arguments: argparse.Namespace) -> None:
    # Until the event loop takes these over, a large file may still be loading.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    import uvloop

    import scl
    from gateway.lifecycle import serve
    from gateway.resources import Options

    start_logging(arguments.trace, arguments.verbose)
    options = Options(**{field.name: getattr(arguments, field.name) for field in fields(Options)})
    site = scl.load_site(options.scl, options.ied)
    for warning in site.warnings:
        logging.getLogger("gateway").warning("%s", warning)
    uvloop.run(serve(site, options))
