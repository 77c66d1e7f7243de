import hashlib
from functools import cache
from pathlib import Path

import relaynet


@cache
def source_digest() -> str:
    """A hash of relaynet's source.

    Two checkouts can share a version number and still give different results.
    """
    files = sorted(Path(relaynet.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
