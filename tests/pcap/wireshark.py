"""A run's capture as tshark reads it, and its frames as the logs have them."""

import io
import shutil
import subprocess
from pathlib import Path

import pytest

from relaynet.pcap import Capture


def captured(run, node=None):
    file = io.BytesIO()
    Capture(run, node).write(file, lambda share: None)
    return file.getvalue()


def dissect(run, *fields, node=None):
    """A dict for each frame, as tshark reads it. None may be malformed, or draw a warning."""
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")
    Path("air.pcapng").write_bytes(captured(run, node))
    fields = ("frame.time_epoch", "frame.len", "frame.comment", "_ws.malformed", *fields)
    fields += ("_ws.expert.severity",)
    flags = ["-n2", "-o", "wlan.check_checksum:TRUE", "-Tfields", *(f"-e{f}" for f in fields)]
    text = subprocess.check_output(["tshark", "-r", "air.pcapng", *flags], text=True)
    frames = [dict(zip(fields, line.split("\t"), strict=True)) for line in text.splitlines()]
    warning = 0x600000
    for frame in frames:
        assert not frame["_ws.malformed"]
        assert all(int(s) < warning for s in frame["_ws.expert.severity"].split(",") if s), frame
        frame["tick"] = round(float(frame["frame.time_epoch"]) * 1e6)
    return frames


def logged(run):
    """(tick, sender, header) of each frame, straight from the logs."""
    records = (record for node in run.scenario.node_ids for record in run.log(node))
    began = [(r["tick"], r["node"], r["began"]) for r in records if "began" in r]
    return sorted(began, key=lambda frame: frame[:2])
