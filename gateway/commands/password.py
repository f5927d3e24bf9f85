"""Hash a password for the access file. It is asked for, or read from standard input."""

import argparse
import getpass
import sys

from models.faults import Fault, InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = 'Put the result into a [[client]] table as password = "scrypt$...".'


def run(arguments: argparse.Namespace) -> None:
    from gateway.access import hash_password

    if sys.stdin.isatty():
        password = getpass.getpass("Password: ")
        if getpass.getpass("Again: ") != password:
            raise InputError(Fault("the two passwords differ", "try again"))
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    if not password:
        raise InputError(Fault("the password is empty"))
    print(hash_password(password.encode()))
