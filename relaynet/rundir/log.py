"""Reads a node's log: a line of JSON for each slot in which it received, sent or held something."""

from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

import msgspec

from relaynet.errors import InputError, describe

T = TypeVar("T")


def read_log(path: Path, kind: type[T]) -> Iterator[T]:
    """Yield each line as a `kind`. A last line that a kill cut short is left out."""
    decoder = msgspec.json.Decoder(kind)
    number = 0
    try:
        with path.open("rb") as file:
            for line in file:
                number += 1
                if line.endswith(b"\n"):
                    yield decoder.decode(line)
    except OSError as error:
        raise InputError(f"cannot read {describe(error)}") from None
    except msgspec.DecodeError as error:
        raise InputError(f"{path}, line {number} is damaged: {error}") from None
