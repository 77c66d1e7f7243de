"""What relaynet learns from the source of a user's policy."""

import ast
import sys
from pathlib import Path

import pytest

from relaynet import build_scenario
from relaynet.policies.randomness import unseeded_uses
from relaynet.scenario.policies import policy_sources, policy_warnings


@pytest.mark.parametrize(
    ("source", "name"),
    [
        ("import random; random.random()", "random.random"),
        ("import random as r; r.seed(1)", "random.seed"),
        ("from random import choice as pick; draw = pick", "random.choice"),
        ("from random import *", "random"),
        ("import numpy as np; np.random.rand()", "numpy.random.rand"),
        ("from numpy import random; random.rand()", "numpy.random.rand"),
        ("def f():\n import numpy.random; numpy.random.rand()", "numpy.random.rand"),
        ("import numpy; numpy.random.default_rng()", "numpy.random.default_rng"),
        ("import random; random.Random()", "random.Random"),
        ("import random\ndef f(rng: random.Random): return rng.random()", None),
        ("import numpy as np; np.random.default_rng(rng.getrandbits(64)).random()", None),
        ("def f(random): return random.random()", None),
    ],
)
def test_random_numbers_that_the_seed_does_not_govern_are_found(source, name):
    assert [found for _, found in unseeded_uses(ast.parse(source))] == ([name] if name else [])


def test_the_users_other_modules_are_followed_and_none_is_run():
    Path("study").mkdir()
    Path("study/__init__.py").touch()
    Path("study/main.py").write_text("import json, numpy, relaynet\nfrom . import part\n1 / 0")
    Path("study/part.py").write_text("from beside import draw")
    Path("beside.py").write_text("import random\ndraw = random.random")
    scenario = build_scenario({"relay": {"2": {"policy": "study.main:Mine"}}})
    assert set(policy_sources(scenario)) == {"study", "study.main", "study.part", "beside"}
    (warning,) = policy_warnings(scenario)
    assert warning.startswith("beside.py, line 2 uses random.random")
    assert "study" not in sys.modules
