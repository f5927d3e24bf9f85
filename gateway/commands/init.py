"""Write an SCD from a device list, or add the gateway to an existing one."""

import argparse
import ipaddress
import os
import sys

from models.binding import ControlModel
from models.faults import Fault, InputError
from models.group import Method, Weighting

_CONTROL_MODELS = {
    "direct-normal": ControlModel.DIRECT_NORMAL,
    "sbo-normal": ControlModel.SBO_NORMAL,
    "direct-enhanced": ControlModel.DIRECT_ENHANCED,
    "sbo-enhanced": ControlModel.SBO_ENHANCED,
}
_SHORTHANDS = ("method", "weighting", "goose_interface", "hil_listen", "http")
_WARNINGS_SHOWN = 20


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("devices", help="the device list, as CSV or .xlsx")
    add("-o", "--output", default="site.scd", metavar="SCD", help="default: site.scd")
    add("--into", metavar="SCD", help="an existing file to add the gateway to, or to update")
    add("--ied", metavar="NAME", help="the IED to write (default: GW), or to bind to with --into")
    add("--address", type=_ip_address, help="the IED's IP address (default: 127.0.0.1)")
    add("--method", help=f"how groups split a command: {', '.join(Method)}")
    add("--weighting", help=f"how continuous devices share: {', '.join(Weighting)}")
    add(
        "--control-model",
        type=_control_model,
        choices=_CONTROL_MODELS,
        help="default: direct-enhanced",
    )
    add(
        "--edition", type=int, choices=(1, 2), help="of IEC 61850-7-420: 1 (DRCC, the default) or 2"
    )
    add("--member-devices", action="store_true", help="show each member as a logical device")
    add(
        "--set",
        action="append",
        default=[],
        metavar="[GROUP.]NAME=VALUE",
        help="a setting of the gateway, of every group or of one; may be repeated",
    )
    add("--goose-interface", metavar="IF", help="the network interface for GOOSE")
    add("--hil-listen", metavar="HOST:PORT", help="where the simulator sends its datagrams")
    add("--http", metavar="HOST:PORT", help="where the web page is served")
    add("--encoding", help="of a CSV file that is not UTF-8, such as cp1250 (default: a guess)")


def run(arguments: argparse.Namespace) -> None:
    from scl import InitOptions, read_device_list, write_site

    warnings: list[Fault] = []
    groups = read_device_list(arguments.devices, warnings, encoding=arguments.encoding)
    if os.path.exists(arguments.output) and os.path.samefile(arguments.output, arguments.devices):
        raise InputError(Fault("this is the device list", "give -o another name", arguments.output))
    given = {name: getattr(arguments, name) for name in _SHORTHANDS}
    options = InitOptions(
        arguments.into,
        arguments.ied,
        arguments.address,
        _CONTROL_MODELS.get(arguments.control_model),
        arguments.edition,
        arguments.member_devices,
        [*(f"{name}={text}" for name, text in given.items() if text is not None), *arguments.set],
    )
    try:
        written = write_site(arguments.output, groups, options, arguments.devices)
        warnings += written.site.warnings
    finally:
        for warning in warnings[:_WARNINGS_SHOWN]:
            print(f"gateway: warning: {warning}", file=sys.stderr)
    if (more := len(warnings) - _WARNINGS_SHOWN) > 0:
        print(f"gateway: {more} more warnings; gateway check lists the SCD's", file=sys.stderr)
    ied = written.site.ied
    print(f"Wrote {arguments.output}: IED {ied.name} at {ied.ip_address or 'no address'}")
    for group in written.site.groups:
        inst, _, node = group.node.partition("/")
        count = f"{len(group.devices)} device{'s' * (len(group.devices) != 1)}"
        print(f"  group {group.name}: {count}, commanded at {ied.domain(inst)}/{node}")
    for note in written.notes:
        print(f"  {note}")
    if written.backup:
        print(f"  the file that was there is kept as {written.backup}")


def _ip_address(text: str) -> str:
    try:
        address = ipaddress.ip_address(text.strip())
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not an IP address") from None
    if address.is_unspecified:
        raise argparse.ArgumentTypeError("name one address; gateway --bind can listen on all")
    return str(address)


def _control_model(text: str) -> str:
    """Also takes the standard's own spelling, and its number."""
    name = text.lower().replace("_", "-").replace("-with-", "-").removesuffix("-security")
    return next(
        (known for known, model in _CONTROL_MODELS.items() if str(int(model)) == name), name
    )
