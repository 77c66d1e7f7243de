"""Where a broker is, and how to be let in."""

import os
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final
from urllib.parse import urlsplit

from relaynet.errors import InputError, describe
from relaynet.readers.files import read_text

USERNAME: Final = "RELAYNET_USERNAME"
PASSWORD: Final = "RELAYNET_PASSWORD"
PASSWORD_FILE: Final = "RELAYNET_PASSWORD_FILE"
CA_FILE: Final = "RELAYNET_CA_FILE"
VARIABLES: Final = (USERNAME, PASSWORD, PASSWORD_FILE, CA_FILE)

_PORTS: Final = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Access:
    """What a user gives for an outside broker. The environment fills in what is left out."""

    ca_file: Path | None = None
    username: str | None = None
    password_file: Path | None = None


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool = False
    ca_file: Path | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def tls_context(self) -> ssl.SSLContext | None:
        if not self.tls:
            return None
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except ssl.SSLError:
            raise InputError(f"the CA file {self.ca_file} holds no PEM certificate") from None
        except OSError as error:
            raise InputError(f"cannot read the CA file {self.ca_file}: {describe(error)}") from None

    def environment(self) -> dict[str, str]:
        """Passes the secrets to a child process without putting them in its arguments."""
        values = {USERNAME: self.username, PASSWORD: self.password, CA_FILE: self.ca_file}
        return {name: str(value) for name, value in values.items() if value is not None}


def parse_address(url: str, access: Access) -> Address:
    if "@" in url:  # Not echoed: it may hold a password.
        raise InputError(f"a broker's URL takes no user or password; set {USERNAME} and {PASSWORD}")
    scheme, host, port = _split(url)
    if access.ca_file and scheme != "mqtts":
        raise InputError(f"a CA file needs an mqtts:// broker, not {url}")
    ca_file = (access.ca_file or _path_in(CA_FILE)) if scheme == "mqtts" else None
    username = access.username or os.environ.get(USERNAME) or None
    password = _password(access.password_file or _path_in(PASSWORD_FILE))
    if password is not None and username is None:
        raise InputError(f"a password needs a user name: give --username, or set {USERNAME}")
    address = Address(host, port, scheme == "mqtts", ca_file, username, password)
    address.tls_context()
    return address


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


def _password(file: Path | None) -> str | None:
    if file is None:
        return os.environ.get(PASSWORD) or None
    return read_text(file, limit=2**20).partition("\n")[0]
