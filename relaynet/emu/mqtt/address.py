"""Where a broker is, how to be let in, and what it allows."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final
from urllib.parse import urlsplit

from relaynet.emu.mqtt import tls
from relaynet.errors import InputError
from relaynet.readers.files import read_text

USERNAME: Final = "RELAYNET_USERNAME"
PASSWORD: Final = "RELAYNET_PASSWORD"
PASSWORD_FILE: Final = "RELAYNET_PASSWORD_FILE"
CA_FILE: Final = "RELAYNET_CA_FILE"
CERT: Final = "RELAYNET_CERT"
KEY: Final = "RELAYNET_KEY"
TOPIC_PREFIX: Final = "RELAYNET_TOPIC_PREFIX"
MAX_PACKET: Final = "RELAYNET_MAX_PACKET"
VARIABLES: Final = (USERNAME, PASSWORD, PASSWORD_FILE, CA_FILE, CERT, KEY, TOPIC_PREFIX, MAX_PACKET)

DEFAULT_PREFIX: Final = "relaynet"
DEFAULT_MAX_PACKET: Final = 2**16  # half of the 128 KiB at which hosted brokers commonly stop
MIN_PACKET: Final = 1024

_MAX_PREFIX: Final = 128
_PORTS: Final = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Rules:
    """What a broker allows: the topics under one prefix, and packets up to a size."""

    topic_prefix: str = DEFAULT_PREFIX
    max_packet: int = DEFAULT_MAX_PACKET


@dataclass(frozen=True)
class Access:
    """What a user gives for a broker. The environment fills in what is left out."""

    ca_file: Path | None = None
    username: str | None = None
    password_file: Path | None = None
    cert: Path | None = None
    key: Path | None = None
    topic_prefix: str | None = None
    max_packet: int | None = None

    @property
    def has_credentials(self) -> bool:
        return any((self.ca_file, self.username, self.password_file, self.cert, self.key))

    def rules(self) -> Rules:
        prefix = self.topic_prefix
        if prefix is None:
            prefix = os.environ.get(TOPIC_PREFIX) or DEFAULT_PREFIX
        size = self.max_packet
        if size is None:
            size = _number_in(MAX_PACKET, DEFAULT_MAX_PACKET)
        if size < MIN_PACKET:
            raise InputError(f"the largest packet must be {MIN_PACKET} bytes or more, not {size}")
        return Rules(check_prefix(prefix), size)


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool = False
    ca_file: Path | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    cert: Path | None = None
    key: Path | None = None
    rules: Rules = field(default_factory=Rules)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def tls_context(self) -> ssl.SSLContext | None:
        return tls.client_context(self.ca_file, self.cert, self.key) if self.tls else None

    def environment(self) -> dict[str, str]:
        """Passes all but the URL to a child process, so that no secret is in its arguments."""
        values = {
            USERNAME: self.username,
            PASSWORD: self.password,
            CA_FILE: self.ca_file,
            CERT: self.cert,
            KEY: self.key,
            TOPIC_PREFIX: self.rules.topic_prefix,
            MAX_PACKET: self.rules.max_packet,
        }
        return {name: str(value) for name, value in values.items() if value is not None}


def parse_address(url: str, access: Access) -> Address:
    if "@" in url:  # Not echoed: it may hold a password.
        raise InputError(f"a broker's URL takes no user or password; set {USERNAME} and {PASSWORD}")
    scheme, host, port = _split(url)
    is_tls = scheme == "mqtts"

    def tls_file(given: Path | None, variable: str, name: str) -> Path | None:
        if given and not is_tls:
            raise InputError(f"{name} needs an mqtts:// broker, not {url}")
        return (given or _path_in(variable)) if is_tls else None

    ca_file = tls_file(access.ca_file, CA_FILE, "a CA file")
    cert = tls_file(access.cert, CERT, "a client certificate")
    key = tls_file(access.key, KEY, "a key")
    if key and not cert:
        raise InputError(f"a key needs its certificate: give --cert, or set {CERT}")
    username = access.username or os.environ.get(USERNAME) or None
    password = _password(access.password_file or _path_in(PASSWORD_FILE))
    if password is not None and username is None:
        raise InputError(f"a password needs a user name: give --username, or set {USERNAME}")
    address = Address(host, port, is_tls, ca_file, username, password, cert, key, access.rules())
    address.tls_context()
    return address


def check_prefix(text: str) -> str:
    """Return it without a closing slash. Topics that start with $ belong to the broker."""
    prefix = text.removesuffix("/")
    is_plain = prefix.isprintable() and not ({"+", "#"} & set(prefix) or prefix.startswith("$"))
    if not (is_plain and 0 < len(prefix.encode()) <= _MAX_PREFIX):
        raise InputError(
            f"a topic prefix is like lab/alice, of up to {_MAX_PREFIX} bytes, with no + or # and "
            f"no $ in front; got {text!r}"
        )
    return prefix


def _split(url: str) -> tuple[str, str, int]:
    try:
        parts = urlsplit(url)
        is_bare = parts.path in ("", "/") and not (parts.query or parts.fragment)
        if parts.scheme in _PORTS and parts.hostname and parts.port != 0 and is_bare:
            parts.hostname.encode("idna")
            return parts.scheme, parts.hostname, parts.port or _PORTS[parts.scheme]
    except ValueError:
        pass
    raise InputError(f"expected a broker like mqtt://HOST:1883 or mqtts://HOST:8883, got {url!r}")


def _path_in(variable: str) -> Path | None:
    return Path(value) if (value := os.environ.get(variable)) else None


def _number_in(variable: str, default: int) -> int:
    text = os.environ.get(variable)
    try:
        return int(text) if text else default
    except ValueError:
        raise InputError(f"{variable}: expected a number of bytes, got {text!r}") from None


def _password(file: Path | None) -> str | None:
    if file is None:
        return os.environ.get(PASSWORD) or None
    return read_text(file, limit=2**20).partition("\n")[0]
