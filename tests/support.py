"""What tests of every part share."""

import json
import subprocess
from pathlib import Path

import pytest

from relaynet.compiled import is_compiled
from tools.lab import RELAYNET

ROOT = Path(__file__).parent.parent
VECTORS = json.loads((ROOT / "tests" / "vectors.json").read_text())
MEDIUM_VECTORS = json.loads((ROOT / "tests" / "medium-vectors.json").read_text())

interpreted_only = pytest.mark.skipif(is_compiled(), reason="it patches a compiled class")


def relaynet(*arguments, status=0, timeout=200, **options):
    """Run the command line, and check its exit status and that it showed no traceback."""
    command = [*RELAYNET, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stdout + done.stderr
    return done


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_gives_medium_vector(run, case):
    for found, wanted in zip(run.relays, case["relays"], strict=True):
        assert {key: found[key] for key in wanted} == wanted
    for name, wanted in case["flows"].items():
        found = run.flows[name] | {"max_delay": run.flows[name]["max_delay"] or 0}
        assert {key: found[key] for key in wanted} == wanted
        assert (found["intact"], found["queued"]) == (True, 0)


def pattern(*counts, repeat=False):
    return {"kind": "pattern", "counts": list(counts), "repeat": repeat}


def bernoulli(left, right, **keys):
    return {
        "left": {"kind": "bernoulli", "rate": left, **keys},
        "right": {"kind": "bernoulli", "rate": right, **keys},
    }


def shared_data(name):
    """A real capture or link trace. Their licences keep them out of the project."""
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is not beside this checkout")
    return path


def restricted_to(stored, found):
    """`found` without the fields that `stored` lacks, at any depth. Later releases add fields."""
    if isinstance(stored, dict) and isinstance(found, dict):
        return {key: restricted_to(stored[key], found[key]) for key in stored if key in found}
    if isinstance(stored, list) and isinstance(found, list) and len(stored) == len(found):
        return [restricted_to(*pair) for pair in zip(stored, found, strict=True)]
    return found
