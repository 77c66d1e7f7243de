"""The two ends of a UDP tunnel.

A packet is a label, then the datagram. The label has the client's port and address, so replies find
their client with no table to lose in a restart. An entrance that listens on every address also adds
the address that the client sent to, because a connected client discards a reply from any other.
"""

import asyncio
import errno
import ipaddress
import socket
import struct
import sys
from contextlib import suppress
from typing import Any, Final

from relaynet.emu.node.live.port import Offer, Port, read_some
from relaynet.errors import InputError, describe
from relaynet.limits import MAX_PAYLOAD
from relaynet.models.addresses import parse_endpoint

_MAX_CLIENTS: Final = 128
_RECEIVE_BUFFER: Final = 2**22

_IP_PKTINFO: Final = 8 if sys.platform == "linux" else 26  # Python 3.11 has no name for it.
_IN_PKTINFO: Final = struct.Struct("4x4s4x")  # the interface, the local address, the destination
_IN6_PKTINFO: Final = struct.Struct("16s4x")  # the local address, the interface


class Entrance(Port):
    """The left end, to which clients send."""

    def __init__(self, listen: int | str, offer: Offer) -> None:
        family, address = _resolve(listen, "traffic.listen")
        self._offer = offer
        self._socket = _new_socket(family)
        is_ipv6 = family == socket.AF_INET6
        self._address_size = 16 if is_ipv6 else 4
        self._pktinfo = _IN6_PKTINFO if is_ipv6 else _IN_PKTINFO
        self._level = socket.IPPROTO_IPV6 if is_ipv6 else socket.IPPROTO_IP
        self._kind = socket.IPV6_PKTINFO if is_ipv6 else _IP_PKTINFO
        try:
            if ipaddress.ip_address(address[0]).is_unspecified:
                option = socket.IPV6_RECVPKTINFO if is_ipv6 else _IP_PKTINFO
                self._socket.setsockopt(self._level, option, 1)
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            raise InputError(f"traffic.listen: cannot use {listen}: {describe(error)}") from None
        asyncio.get_running_loop().add_reader(self._socket, self._read)

    def send(self, payload: bytes) -> None:
        label, datagram = _split(payload)
        port, addresses = int.from_bytes(label[1:3]), label[3:]
        client = str(ipaddress.ip_address(addresses[: self._address_size])), port
        with suppress(OSError):  # A broadcast address, say, cannot be a source.
            if local := addresses[self._address_size :]:
                source = (self._level, self._kind, self._pktinfo.pack(local))
                self._socket.sendmsg([datagram], [source], 0, client)
                return
        with suppress(OSError):  # UDP promises nothing.
            self._socket.sendto(datagram, client)

    def close(self) -> None:
        _close(self._socket)

    def _read(self) -> None:
        room = socket.CMSG_SPACE(self._pktinfo.size)
        with suppress(OSError):
            for received in read_some(lambda: self._socket.recvmsg(MAX_PAYLOAD, room)):
                datagram, notes, _, (host, port, *_) = received
                label = port.to_bytes(2) + ipaddress.ip_address(host).packed
                label += b"".join(self._pktinfo.unpack(note)[0] for *_, note in notes)
                self._offer(bytes([len(label)]) + label + datagram)


class Exit(Port):
    """The right end, which speaks to the target from a socket for each client."""

    def __init__(self, target: int | str, offer: Offer) -> None:
        self._family, self._target = _resolve(target, "traffic.target")
        self._refused = f"nothing is listening at the UDP target {target}, so datagrams are lost"
        self._offer = offer
        self._sockets: dict[bytes, socket.socket] = {}  # the least recently used first

    def send(self, payload: bytes) -> None:
        label, datagram = _split(payload)
        with suppress(OSError):
            self._sockets[label] = sock = self._sockets.pop(label, None) or self._connect(label)
            # Clear any "refused" left by an earlier datagram, which would fail this one.
            self._note(sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR))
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
        try:
            for datagram in read_some(lambda: sock.recv(MAX_PAYLOAD)):
                self._offer(label + datagram)
        except OSError as error:  # An ICMP error came back for an earlier datagram.
            self._note(error.errno)

    def _note(self, code: int | None) -> None:
        if code == errno.ECONNREFUSED:
            self.warning = self._refused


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
