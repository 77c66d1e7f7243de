"""A client's TLS settings, and a broker's reason for ending a handshake."""

import socket
import ssl
from pathlib import Path
from typing import Final, NoReturn

from relaynet.errors import InputError, describe

_ALERT_SECONDS: Final = 2.0


def client_context(ca_file: Path | None, cert: Path | None, key: Path | None) -> ssl.SSLContext:
    """Without `key`, the certificate's own file must hold it."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except ssl.SSLError:
        raise InputError(f"the CA file {ca_file} holds no PEM certificate") from None
    except OSError as error:
        raise InputError(f"cannot read the CA file {ca_file}: {describe(error)}") from None
    if cert:
        _load_certificate(context, cert, key or cert)
    return context


def _load_certificate(context: ssl.SSLContext, cert: Path, key: Path) -> None:
    def refuse_to_prompt() -> NoReturn:
        raise InputError(f"the key {key} has a passphrase; `openssl pkey` writes a copy without")

    # OpenSSL's own errors name neither file.
    if b"CERTIFICATE-----" not in _read(cert, "client certificate"):
        raise InputError(f"the client certificate {cert} holds no PEM certificate")
    if b"PRIVATE KEY-----" not in _read(key, "key"):
        raise InputError(f"{key} holds no PEM private key; give the certificate's key with --key")
    try:
        context.load_cert_chain(cert, key, refuse_to_prompt)
    except ssl.SSLError as error:
        why = _in_words(error.reason or "damaged file")
        raise InputError(f"cannot use the certificate {cert} with the key {key}: {why}") from None


def _read(file: Path, name: str) -> bytes:
    try:
        with file.open("rb") as stream:
            return stream.read(2**20)
    except OSError as error:
        raise InputError(f"cannot read the {name} {file}: {error.strerror}") from None


def alert_from(host: str, port: int, context: ssl.SSLContext) -> str | None:
    """Shake hands, and return the alert that the server sends, such as "certificate required".

    In TLS 1.3 a server judges the client's certificate after the client has finished its side of
    the handshake. paho is by then waiting for MQTT, and keeps the alert to itself.
    """
    try:
        with (
            socket.create_connection((host, port), _ALERT_SECONDS) as plain,
            context.wrap_socket(plain, server_hostname=host) as secured,
        ):
            secured.recv(1)
    except ssl.SSLError as error:
        return _in_words((error.reason or "").partition("_ALERT_")[2]) or None
    except OSError:
        pass
    return None


def _in_words(reason: str) -> str:
    return reason.lower().replace("_", " ")
