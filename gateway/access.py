"""Who may come in, and as what: the access file and the TLS settings."""

import base64
import hashlib
import hmac
import ipaddress
import re
import secrets
import ssl
import time
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from models.access import Identity, Role
from models.faults import Fault, Findings, InputError

__all__ = ["Access", "Credentials", "hash_password", "tls_context"]

_KEYS = ("name", "role", "certificate", "password", "address")
_LARGEST_FILE = 1024 * 1024
_HASH = re.compile(r"scrypt\$([A-Za-z0-9+/=]{24})\$([A-Za-z0-9+/=]{44})")
_RETRY_S = 1.0  # for a host that gave a wrong password
_HASHING_SHARE = 0.1  # of the time, once a burst is spent: hashing holds up the cycle
_HASHING_BURST_S = 0.5

_Network = ipaddress.IPv4Network | ipaddress.IPv6Network


@dataclass(frozen=True, slots=True)
class Credentials:
    host: str
    certificate: bytes | None = None  # DER, already verified against the CA
    common_name: str = ""
    password: bytes | None = None


@dataclass(frozen=True, slots=True)
class _Entry:
    identity: Identity
    certificate: str
    password: str
    address: _Network | None


class Access:
    """With no file, whoever gets in is an operator, who may then also change modes."""

    def __init__(self, path: str | None = None) -> None:
        self._entries = None if path is None else _read(path)
        self._proven: dict[str, bytes] = {}  # by hash: a quick digest of the password that fits
        self._key = secrets.token_bytes(16)
        self._failed_at: dict[str, float] = {}
        self._busy_until = 0.0

    @property
    def is_open(self) -> bool:
        return self._entries is None

    def same_as(self, other: "Access") -> bool:
        return self._entries == other._entries

    def identify(self, given: Credentials) -> Identity | None:
        """The first entry all of whose conditions are met."""
        if self._entries is None:
            return Identity(
                f"{given.common_name} at {given.host}".removeprefix(" at "), Role.OPERATOR
            )
        fitting = [entry for entry in self._entries if _fits(entry, given)]
        proven = self._proves([entry.password for entry in fitting if entry.password], given)
        for entry in fitting:
            if not entry.password or entry.password == proven:
                return Identity(f"{entry.identity.name} at {given.host}", entry.identity.role)
        return None

    def allows(self, identity: Identity | None, role: Role) -> bool:
        return identity is not None and (self.is_open or identity.role >= role)

    def _proves(self, hashes: list[str], given: Credentials) -> str | None:
        if not (hashes and given.password):
            return None
        quick, now = hmac.digest(self._key, given.password, "sha256"), time.monotonic()
        for stored in hashes:
            if hmac.compare_digest(self._proven.get(stored, b""), quick):
                return stored
        self._failed_at = {h: at for h, at in self._failed_at.items() if now - at < _RETRY_S}
        if (
            given.host in self._failed_at
            or self._busy_until - now > _HASHING_BURST_S / _HASHING_SHARE
        ):
            return None
        found = next(
            (s for s in hashes if s not in self._proven and _matches(s, given.password)), None
        )
        spent = time.monotonic() - now
        self._busy_until = max(self._busy_until, now) + spent / _HASHING_SHARE
        if found:
            self._proven[found] = quick
        else:
            self._failed_at[given.host] = now
        return found


def hash_password(password: bytes, salt: bytes | None = None) -> str:
    salt = salt or secrets.token_bytes(16)
    key = hashlib.scrypt(password, salt=salt, n=2**13, r=8, p=1, dklen=32)
    return f"scrypt${base64.b64encode(salt).decode()}${base64.b64encode(key).decode()}"


def tls_context(cert: str | None, key: str | None, ca: str | None) -> ssl.SSLContext | None:
    """Mutual TLS. Revocation lists stand in the CA's file, beside its certificates."""
    if not (cert or key or ca):
        return None
    if not (cert and key and ca):
        raise InputError(Fault("TLS is mutual", "give all of --tls-cert, --tls-key and --tls-ca"))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.verify_mode = ssl.CERT_REQUIRED
    # A resumed session would skip the revocation list, and libiec61850's clients fail on a ticket.
    context.num_tickets = 0
    context.options |= ssl.OP_NO_TICKET
    place = ca
    try:
        context.load_verify_locations(ca)
        if context.cert_store_stats()["crl"]:
            context.verify_flags |= ssl.VERIFY_CRL_CHECK_LEAF
        place = f"{cert} with {key}"
        context.load_cert_chain(cert, key, password=b"")
    except OSError as error:
        cause = f"it cannot be used for TLS: {getattr(error, 'reason', None) or error.strerror}"
        raise InputError(
            Fault(cause, "give PEM files, and the key without a pass phrase", place)
        ) from None
    return context


def _matches(stored: str, password: bytes) -> bool:
    salt = base64.b64decode(stored.split("$")[1])
    return hmac.compare_digest(hash_password(password, salt), stored)


def _fits(entry: _Entry, given: Credentials) -> bool:
    if entry.address:
        host = ipaddress.ip_address(given.host.partition("%")[0])
        if (getattr(host, "ipv4_mapped", None) or host) not in entry.address:
            return False
    if not entry.certificate:
        return True
    if not given.certificate:
        return False
    if entry.certificate.lower().startswith("sha256:"):
        fingerprint = entry.certificate[7:].replace(":", "").strip().lower()
        return fingerprint == hashlib.sha256(given.certificate).hexdigest()
    return entry.certificate.removeprefix("CN=") == given.common_name


def _read(path: str) -> list[_Entry]:
    findings = Findings(path)
    try:
        with Path(path).open("rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
        if len(raw) > _LARGEST_FILE:
            raise ValueError("it is larger than 1 MB")
        wide = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
        text = "\n".join(raw.decode("utf-16" if wide else "utf-8-sig").splitlines())
        document = tomllib.loads(text)
    except (OSError, ValueError, RecursionError) as error:
        cause = f"the access file cannot be read: {getattr(error, 'strerror', None) or error}"
        raise InputError(Fault(cause, "it is TOML in UTF-8: see docs/security.md", path)) from None
    tables = document.pop("client", None)
    if document or not isinstance(tables, list) or not all(isinstance(t, dict) for t in tables):
        raise InputError(Fault("it must hold [[client]] tables and nothing else", "", path))
    lines = [n for n, line in enumerate(text.split("\n"), 1) if line.lstrip().startswith("[[")]
    entries = []
    for number, table in enumerate(tables):
        try:
            entries.append(_entry(table))
        except ValueError as error:
            findings.error(lines[number] if number < len(lines) else 0, str(error))
    findings.raise_errors()
    return entries


def _entry(table: dict[str, Any]) -> _Entry:
    for key, value in table.items():
        if key not in _KEYS:
            raise ValueError(f"a client has no {key!r}; use {', '.join(_KEYS)}")
        if not isinstance(value, str) or not value.strip():
            raise ValueError(f"{key} is empty or not text; write it in quotes")
    name, role, certificate, password, address = (table.get(key, "").strip() for key in _KEYS)
    if role.upper() not in Role.__members__ or not name:
        raise ValueError("a client needs a name and a role; use viewer, operator or engineer")
    if not (certificate or password or address):
        raise ValueError(f"nothing identifies {name!r}; give a certificate, password or address")
    if password and not _HASH.fullmatch(password):
        raise ValueError(f"the password of {name!r} is no hash; make one with `gateway password`")
    network = ipaddress.ip_network(address) if address else None
    return _Entry(Identity(name, Role[role.upper()]), certificate, password, network)
