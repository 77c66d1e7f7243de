"""The digests of what a class from a script or a notebook captures."""

import os
import subprocess
import sys
import types
from pathlib import Path

import pytest

from relaynet.policies.captured import Captured

IMPORTS = """
import abc, collections, dataclasses, enum, functools, logging, pathlib, random, re, threading
import types, numpy as np, pandas as pd
from random import choice
"""
# Each defines X, which the policy reads, from a number @.
VALUES = {
    "number": "X = @",
    "array": "X = np.array([@])",
    "long array": "X = np.zeros(5000); X[2500] = @",
    "array's shape": "X = np.zeros((0, @))",
    "arrays in a list": "X = [np.zeros(5000)]; X[0][2500] = @",
    "numpy number": "X = np.int64(@)",
    "data frame": "X = pd.DataFrame({'a': [1, @], 'b': ['x', 'y']})",
    "set": "X = {'a', 'b', 'c', 'd', @}",
    "bytes": "X = bytes([@])",
    "truth": "X = None if @ else False",
    "deque": "X = collections.deque([@])",
    "defaultdict": "X = collections.defaultdict(lambda: @)",
    "path": "X = pathlib.Path('@')",
    "pattern": "X = re.compile('@')",
    "generator": "X = np.random.default_rng(@), random.Random(1), choice, logging.getLogger('a')",
    "namespace": "X = types.SimpleNamespace(limit=@)",
    "cycle": "X = [@]; X.append(X)",
    "instance": "class C: pass\nX = C(); X.limit = @",
    "dataclass": "@@dataclasses.dataclass\nclass X: limit: int = @",
    "enum": "class X(enum.Enum): LIMIT = @",
    "abstract class": "X = abc.ABCMeta('X', (), {'limit': @})",
    "property": "class X:\n @@property\n def limit(self): return @",
    "cached property": "class X:\n @@functools.cached_property\n def limit(self): return @",
    "base class": "class B: limit = @\nclass X(B): pass",
    "function's global": "Y = np.array([@])\ndef X(): return Y",
    "keyword default": "def X(*, limit=np.array([@])): return limit",
    "function's attribute": "def X(): pass\nX.limit = @",
    "closure": "X = (lambda limit: lambda: limit)(@)",
    "which closure": "a, b = map(lambda n: lambda: n, (1, 2))\nX = [a, b, a if @ else b]",
    "partial": "X = functools.partial(min, @)",
    "cached function": "Y = @\n@@functools.cache\ndef X(): return Y",
    "bound method": "X = {1: @}.get",
    "library function": "X = np.sin if @ else np.cos",
}
POLICY = "\nclass Mine:\n def decide(self, *counts): return X\n"


def script(code, number):
    code = "@".join(part.replace("@", str(number)) for part in code.split("@@"))
    return IMPORTS + code + POLICY


def captured(source):
    exec(source, names := {"__name__": "__main__"})
    return Captured([names["Mine"]])


@pytest.mark.parametrize("code", VALUES.values(), ids=VALUES)
def test_the_digests_change_with_any_value_and_not_with_line_numbers(code):
    first, moved = captured(script(code, 0)), captured("\n\n" + script(code, 0))
    assert not first.opaque
    assert first.digests == moved.digests != captured(script(code, 5)).digests


@pytest.mark.slow
def test_another_process_gets_the_same_digests():
    program = "from relaynet.policies.captured import Captured\n" + "".join(
        script(code, 0) + "print(Captured([Mine]).digests)" for code in VALUES.values()
    )
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(outputs) == 1


@pytest.mark.parametrize(
    ("code", "name"),
    [
        ("X = threading.Lock()", "X"),
        ("X = [(n for n in range(3))]", "X"),
        ("def X(): return globals()['Y']", "globals()"),
    ],
)
def test_what_cannot_be_looked_into_is_named(code, name):
    assert captured(script(code, 0)).opaque == [name]


def test_a_module_of_the_users_counts_by_its_file_and_by_the_values_that_are_read(monkeypatch):
    settings = types.ModuleType("settings")
    settings.__file__, settings.limit, settings.unused = "settings.py", 0, 0
    monkeypatch.setitem(sys.modules, "settings", settings)
    for name in ("settings.py", "late.py"):
        Path(name).touch()
    source = script("import settings\ndef X():\n import late, json\n return settings.limit", 0)
    first = captured(source)
    assert set(first.source_files(Path())) == {"settings", "late"}
    settings.unused = 1
    assert captured(source).digests == first.digests
    settings.limit = 1
    assert captured(source).digests != first.digests
