"""Explains why a broker refused a client.

MQTT 3.1.1 gives a reason only for a refused login or subscription. For anything else a broker drops
the message or closes the connection, so the cause has to be told from how it behaves.
"""

import asyncio
import ssl
from typing import Final

import aiomqtt

from relaynet.emu.mqtt import tls
from relaynet.emu.mqtt.address import CERT, KEY, MIN_PACKET, PASSWORD, USERNAME, Address
from relaynet.errors import InputError

NOT_ANSWERING: Final = "it has stopped answering"

# paho reports the answer to CONNECT with the reason codes of MQTT 5.
_BAD_CLIENT_ID: Final = 133
_BAD_CREDENTIALS: Final = (134, 135)  # "bad user name or password" and "not authorized"

_CERTIFICATE_ALERTS: Final = ("certificate", "unknown ca", "decrypt error", "access denied")


async def why_not_connected(address: Address, error: aiomqtt.MqttError, has_connected: bool) -> str:
    """Return what went wrong, or raise InputError if trying again cannot help."""
    cause, broker = error.__context__, f"the broker at {address}"
    if isinstance(error, aiomqtt.MqttCodeError):
        _check_login(address, error)
    if isinstance(cause, ssl.SSLCertVerificationError):
        raise InputError(f"cannot trust the certificate of {broker}: {cause.verify_message}")
    if not (isinstance(cause, ConnectionResetError | ssl.SSLError) or "timed out" in str(error)):
        return getattr(cause, "strerror", None) or str(error)
    context = address.tls_context()
    if context and (
        alert := await asyncio.to_thread(tls.alert_from, address.host, address.port, context)
    ):
        _check_certificate(address, alert)
        return f"it ended the TLS handshake ({alert})"
    if has_connected:  # The address is right, then.
        return NOT_ANSWERING
    if context:
        return "no MQTT answer over TLS; is that its TLS port?"
    return "no MQTT answer; is that its port, or does it need mqtts://?"


def _check_login(address: Address, error: aiomqtt.MqttCodeError) -> None:
    broker = f"the broker at {address}"
    if error.rc == _BAD_CLIENT_ID:
        raise InputError(f"{broker} refused the client id; it must allow ids like relaynet*")
    if error.rc not in _BAD_CREDENTIALS:
        return
    if address.password is not None:
        raise InputError(f"{broker} refused the password of user {address.username}")
    unknown = f", or does not know the holder of {address.cert}" if address.cert else ""
    raise InputError(f"{broker} wants a password{unknown}; set {USERNAME} and {PASSWORD}")


def _check_certificate(address: Address, alert: str) -> None:
    broker = f"the broker at {address}"
    is_named = any(words in alert for words in _CERTIFICATE_ALERTS)
    if is_named and address.cert:
        raise InputError(f"{broker} refused the client certificate {address.cert} ({alert})")
    # TLS 1.2 has no alert of its own for a missing certificate.
    if not address.cert and (is_named or alert == "handshake failure"):
        wants = "wants" if is_named else "ended the TLS handshake, and probably wants"
        raise InputError(
            f"{broker} {wants} a client certificate; give --cert and --key, or set {CERT} and {KEY}"
        )


def no_access(address: Address, verb: str) -> InputError:
    return InputError(
        f"the broker at {address} denies access: its ACL does not let this client {verb} under "
        f"{address.rules.topic_prefix}/; give a prefix that it allows with --topic-prefix"
    )


def keeps_closing(address: Address, largest_packet: int) -> str:
    causes = [
        "evicts a client when another has the same client id (as Mosquitto does with "
        "`use_username_as_clientid`: give each node a user of its own)",
        f"its ACL denies access under {address.rules.topic_prefix}/ (see --topic-prefix)",
    ]
    if largest_packet > MIN_PACKET:
        causes.append(f"it refuses packets of {largest_packet:,} bytes (see --max-packet)")
    return f"the broker at {address} keeps closing the connection; either it {', or '.join(causes)}"


def result_not_taken(size: int) -> str:
    cause = "it may not retain messages"
    if size > MIN_PACKET:
        cause = f"it may refuse messages of {size:,} bytes (see --max-packet), or retain none"
    return (
        f"the broker did not take the result: {cause}; "
        "give `relaynet collect` the nodes' directories"
    )


def maybe_elsewhere(address: Address) -> str:
    """A hint for a client that only listens, and cannot tell a silent topic from a denied one."""
    prefix = address.rules.topic_prefix
    return f"check that the nodes use the topic prefix {prefix}, and that the ACL allows reading it"
