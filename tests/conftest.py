import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from relaynet.compiled import is_compiled

# Property tests draw the same cases on every run, and none of them is timed.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# A shell's background job ignores SIGINT, and so would every process that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The processes that a test starts run the same build as it does, and give no advice on speed.
os.environ["RELAYNET_COMPILED"] = str(int(is_compiled()))


@pytest.fixture(autouse=True)
def _work_in_a_scratch_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
