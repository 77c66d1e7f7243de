import os
import shlex
import shutil
import subprocess

import pytest

from relaynet.rundir.disk import locked
from tests.compose.engine import Project, call, find_compose, leftovers, works
from tests.support import ROOT

IMAGE = "relaynet:test"


@pytest.fixture(scope="session")
def environment(tmp_path_factory):
    """Builds the image, and gives the variables with which compose finds it."""
    if not works("docker", "info"):
        pytest.skip("no Docker engine answers")
    if not find_compose():
        pytest.skip("neither `docker compose` nor `docker-compose` is installed")
    variables = os.environ | {"RELAYNET_IMAGE": IMAGE}
    lock = tmp_path_factory.getbasetemp().parent / "image.lock"  # Parallel workers build in turn.
    with locked(lock, "another worker is still building the image", patience=800):
        if os.getuid() == 0 and shutil.which("debootstrap"):  # If not, the public base is pulled.
            words = shlex.split(call(ROOT / "tools" / "base-image", stderr=None))
            variables |= dict(word.split("=", 1) for word in words if word != "export")
        Project(variables)("build", cwd=ROOT)
    return variables


@pytest.fixture
def compose(environment):
    project = Project(environment)
    yield project
    project("down", "--volumes", "--remove-orphans", "--timeout", 1, status=None)
    assert not leftovers(project.label)


@pytest.fixture
def up(compose):
    """Starts a plain `up` in the background, which does not outlive the test."""
    started: list[subprocess.Popen] = []
    yield lambda: started.append(compose.up_in_background()) or started[-1]
    for process in started:
        process.kill()
        process.wait()
