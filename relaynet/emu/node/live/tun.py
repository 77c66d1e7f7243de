"""A Linux TUN device. It lasts as long as the node that made it."""

import asyncio
import errno
import fcntl
import ipaddress
import os
import shutil
import struct
import subprocess
from contextlib import suppress
from typing import Final

from relaynet.emu.node.live.port import Offer, Port, read_some
from relaynet.errors import InputError
from relaynet.limits import MAX_PAYLOAD
from relaynet.models.traffic import TunEnd

# From linux/if_tun.h.
_TUNSETIFF: Final = 0x400454CA
_IFF_TUN: Final = 0x0001
_IFF_NO_PI: Final = 0x1000
_IFREQ: Final = struct.Struct("16sH22x")

_IPV6_MTU: Final = 1280


class TunDevice(Port):
    def __init__(self, end: TunEnd, mtu: int, offer: Offer) -> None:
        check_mtu(end, mtu)
        self._offer = offer
        self._device = end.device
        self._descriptor, name = _create()
        try:
            _configure(name, end, mtu)
        except InputError:
            os.close(self._descriptor)
            raise
        asyncio.get_running_loop().add_reader(self._descriptor, self._read)

    def send(self, payload: bytes) -> None:
        with suppress(OSError):  # The user has taken the device down.
            os.write(self._descriptor, payload)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._descriptor)
        os.close(self._descriptor)

    def _read(self) -> None:
        try:
            for packet in read_some(lambda: os.read(self._descriptor, MAX_PAYLOAD)):
                self._offer(packet)
        except OSError as error:  # The descriptor stays readable, and fails each time.
            asyncio.get_running_loop().remove_reader(self._descriptor)
            what = "was deleted" if error.errno == errno.EBADFD else f"failed: {error.strerror}"
            self.failure = f"the TUN device {self._device} {what}; resuming makes a new one"


def check_mtu(end: TunEnd, mtu: int) -> None:
    """Refuse an MTU too small for IPv6. Linux would silently take the address off the device."""
    if ipaddress.ip_interface(end.address).version == 6 and mtu < _IPV6_MTU:
        raise InputError(
            f"traffic.mtu: the IPv6 address {end.address} needs {_IPV6_MTU} or more, not {mtu}"
        )


def _create() -> tuple[int, str]:
    needs = "a TUN device needs Linux, access to /dev/net/tun, and root or CAP_NET_ADMIN"
    try:
        descriptor = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    except OSError as error:
        raise InputError(f"{needs}; opening /dev/net/tun: {error.strerror}") from None
    try:
        request = _IFREQ.pack(b"relaynet-new%d", _IFF_TUN | _IFF_NO_PI)
        name, _ = _IFREQ.unpack(fcntl.ioctl(descriptor, _TUNSETIFF, request))
    except OSError as error:
        os.close(descriptor)
        raise InputError(f"{needs}; making the device: {error.strerror}") from None
    return descriptor, name.rstrip(b"\0").decode()


def _configure(name: str, end: TunEnd, mtu: int) -> None:
    """Only the device moves to the namespace. The node stays where it can reach the broker."""
    inside = ["-netns", end.netns] if end.netns else []
    _ip(
        "link", "set", "dev", name, *(["netns", end.netns] if end.netns else []), "name", end.device
    )
    _ip(*inside, "address", "add", end.address, "dev", end.device)
    _ip(*inside, "link", "set", "dev", end.device, "mtu", str(mtu), "up")


def _ip(*arguments: str) -> None:
    program = shutil.which("ip") or shutil.which("ip", path="/usr/sbin:/sbin")
    if program is None:
        raise InputError("setting up a TUN device needs the `ip` command, from iproute2")
    done = subprocess.run([program, *arguments], capture_output=True, text=True, check=False)
    if done.returncode:
        reason = " ".join(done.stderr.split())
        raise InputError(f"cannot set up the TUN device: `ip {' '.join(arguments)}`: {reason}")
