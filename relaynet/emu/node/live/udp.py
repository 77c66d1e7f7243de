"""The two ends of a UDP tunnel.

A packet is the client's port and address, then the datagram. So replies find their client with no
table to lose in a restart.
"""

import asyncio
import ipaddress
import socket
from contextlib import suppress
from typing import Any, Final

from relaynet.emu.node.live.port import Offer, read_some
from relaynet.errors import InputError, describe
from relaynet.limits import MAX_PAYLOAD
from relaynet.models.addresses import parse_endpoint

_MAX_CLIENTS: Final = 128
_RECEIVE_BUFFER: Final = 2**22


class Entrance:
    """The left end, to which clients send."""

    def __init__(self, listen: int | str, offer: Offer) -> None:
        family, address = _resolve(listen, "traffic.listen")
        self._offer = offer
        self._socket = _new_socket(family)
        try:
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            raise InputError(f"traffic.listen: cannot use {listen}: {describe(error)}") from None
        asyncio.get_running_loop().add_reader(self._socket, self._read)

    def send(self, payload: bytes) -> None:
        label, datagram = _split(payload)
        client = str(ipaddress.ip_address(label[3:])), int.from_bytes(label[1:3])
        with suppress(OSError):  # UDP promises nothing.
            self._socket.sendto(datagram, client)

    def close(self) -> None:
        _close(self._socket)

    def _read(self) -> None:
        for datagram, (host, port, *_) in read_some(lambda: self._socket.recvfrom(MAX_PAYLOAD)):
            client = port.to_bytes(2) + ipaddress.ip_address(host).packed
            self._offer(bytes([len(client)]) + client + datagram)


class Exit:
    """The right end, which speaks to the target from a socket for each client."""

    def __init__(self, target: int | str, offer: Offer) -> None:
        self._family, self._target = _resolve(target, "traffic.target")
        self._offer = offer
        self._sockets: dict[bytes, socket.socket] = {}  # the least recently used first

    def send(self, payload: bytes) -> None:
        label, datagram = _split(payload)
        with suppress(OSError):
            self._sockets[label] = sock = self._sockets.pop(label, None) or self._connect(label)
            # Clear any "refused" left by an earlier datagram, which would fail this one.
            sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR)
            sock.send(datagram)
        if len(self._sockets) > _MAX_CLIENTS:
            _close(self._sockets.pop(next(iter(self._sockets))))

    def close(self) -> None:
        for sock in self._sockets.values():
            _close(sock)

    def _connect(self, label: bytes) -> socket.socket:
        sock = _new_socket(self._family)
        sock.connect(self._target)
        asyncio.get_running_loop().add_reader(sock, self._read, sock, label)
        return sock

    def _read(self, sock: socket.socket, label: bytes) -> None:
        for datagram in read_some(lambda: sock.recv(MAX_PAYLOAD)):
            self._offer(label + datagram)


def _split(payload: bytes) -> tuple[bytes, bytes]:
    return payload[: 1 + payload[0]], payload[1 + payload[0] :]


def _resolve(endpoint: int | str, key: str) -> tuple[socket.AddressFamily, Any]:
    host, port = parse_endpoint(endpoint, key)
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError):
        raise InputError(f"{key}: cannot find the host {host}") from None
    family, *_, address = min(found, key=lambda entry: entry[0])  # IPv4, if the name has both
    return family, address


def _new_socket(family: socket.AddressFamily) -> socket.socket:
    sock = socket.socket(family, socket.SOCK_DGRAM)
    sock.setblocking(False)
    with suppress(OSError):
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
    return sock


def _close(sock: socket.socket) -> None:
    asyncio.get_running_loop().remove_reader(sock)
    sock.close()
