"""How a sink can tell that it received its source's bytes, without either keeping them."""

import hashlib
from typing import Final

from relaynet.core.frames import Packet

_MODULUS: Final = 2**256


def chained(digest: bytes, packet: Packet) -> bytes:
    """For a line that drops nothing. A chain, since a running hash's state cannot be saved."""
    return hashlib.sha256(digest + packet.payload).digest()


def summed(digest: bytes, packet: Packet) -> bytes:
    """For a line with buffers: a sum of hashes, from which a node can take what it dropped."""
    hashed = hashlib.sha256(packet.seq.to_bytes(8) + packet.payload).digest()
    return _as_digest(int.from_bytes(digest) + int.from_bytes(hashed))


def without(digest: bytes, dropped: bytes) -> bytes:
    if not dropped:
        return digest
    return _as_digest(int.from_bytes(digest) - int.from_bytes(dropped))


def _as_digest(total: int) -> bytes:
    """The sum of no packets is empty, as the chain of none is."""
    return (total % _MODULUS).to_bytes(32).lstrip(b"\0")
