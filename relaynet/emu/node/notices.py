"""What a supervised node tells its launcher, as lines of JSON among whatever else it prints."""

import os
from typing import Literal

import msgspec


class Notice(msgspec.Struct, forbid_unknown_fields=True):
    node: int
    kind: Literal["warning", "error"]
    text: str

    def send(self) -> None:
        """In one write, because all the nodes share a pipe."""
        self.text = self.text.encode(errors="replace").decode()
        os.write(2, b"\n" + msgspec.json.encode(self) + b"\n")


def read_notice(line: str) -> Notice | None:
    try:
        return msgspec.json.decode(line, type=Notice)
    except msgspec.DecodeError:
        return None
