"""How a sink can tell that it received its source's bytes, though neither keeps a copy."""

import hashlib
from typing import Final

_MODULUS: Final = 2**256


def chained(digest: bytes, seq: int, payload: bytes) -> bytes:
    """Add a packet to the digest of a slotted line that drops nothing.

    The digest is a chain of hashes, because the state of one running hash cannot be saved.
    """
    return hashlib.sha256(digest + payload).digest()


def summed(digest: bytes, seq: int, payload: bytes) -> bytes:
    """Add a packet to the digest of a flow that may lose packets, or their order.

    The digest is a sum of hashes, so that a node can subtract the packets that it dropped.
    """
    hashed = hashlib.sha256(seq.to_bytes(8) + payload).digest()
    return _as_digest(int.from_bytes(digest) + int.from_bytes(hashed))


def without(digest: bytes, dropped: bytes) -> bytes:
    if not dropped:
        return digest
    return _as_digest(int.from_bytes(digest) - int.from_bytes(dropped))


def _as_digest(total: int) -> bytes:
    """A sum of 0 becomes empty bytes, which is also the chained digest of no packets."""
    return (total % _MODULUS).to_bytes(32).lstrip(b"\0")
