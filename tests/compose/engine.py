"""Compose projects on a real engine."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from relaynet import read_run
from tests.support import ROOT
from tools import lab

BROKER = ROOT / "deploy" / "broker"
OWNER = 4321  # the host's user, when the tests run as root


def call(*words, status=0, **options):
    """Return what a program printed. With `status=None`, any exit status will do."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "timeout": 900} | options
    done = subprocess.run(list(map(str, words)), text=True, stdin=subprocess.DEVNULL, **options)
    assert status in (None, done.returncode), done.stdout
    return done.stdout


def docker(*words, **options):
    return call("docker", *words, **options).strip()


def works(*words):
    return shutil.which(words[0]) and not subprocess.run(words, capture_output=True).returncode


def find_compose():
    commands = (["docker", "compose"], ["docker-compose"])
    return next((command for command in commands if works(*command, "version")), None)


def need_credential_tools():
    if (
        not (shutil.which("openssl") and shutil.which("mosquitto_passwd"))
        and "CI" not in os.environ
    ):
        pytest.skip("OpenSSL or Mosquitto is not installed")


def make_credentials(folder, host):
    need_credential_tools()
    call(BROKER / "make-credentials", folder, host)
    return folder


def unique_name():
    return f"relaynet-test-{os.urandom(4).hex()}"


def leftovers(label):
    kinds = (["ps", "--all"], ["network", "ls"], ["volume", "ls"])
    return "".join(docker(*kind, "--quiet", "--filter", f"label={label}") for kind in kinds)


class Project:
    """The compose file in the working directory, under a name of its own."""

    def __init__(self, environment):
        self.name = unique_name()
        self.label = f"com.docker.compose.project={self.name}"
        self.environment = environment | {"COMPOSE_PROJECT_NAME": self.name}
        self._command = find_compose()

    def __call__(self, *words, **options):
        return call(*self._command, *words, env=self.environment, **options)

    def up_in_background(self):
        """A plain `up`, to be waited for."""
        with Path("up.log").open("w") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            return subprocess.Popen([*self._command, "up"], env=self.environment, **options)

    def container(self, service):
        labels = (self.label, f"com.docker.compose.service={service}")
        return docker("ps", "--all", "--quiet", *(f"--filter=label={label}" for label in labels))

    def inspect(self, service):
        return json.loads(docker("inspect", self.container(service)))[0]

    def log(self, service):
        return docker("logs", self.container(service))

    def inside(self, service, *words, **options):
        return docker("exec", self.container(service), *words, **options)

    def wait_until_all_have_ended(self):
        lab.wait_for(lambda: not docker("ps", "--quiet", "--filter", f"label={self.label}"), 30)

    def finish(self):
        """Wait for a line in the background, and return its run."""
        assert docker("wait", self.container("collect")) == "0", self("logs")
        self.wait_until_all_have_ended()
        return read_run(runs()[-1])


def runs():
    return sorted(Path("runs").glob("*"))


def logged_slot(node=1):
    return lab.logged_slot(runs()[-1], node) if runs() else 0


def wait_for_slot(slot):
    lab.wait_for(lambda: logged_slot() >= slot)


def give_to_owner():
    """Make the working directory that of a user who is not root, and return who that is."""
    if os.getuid() == 0:
        call("chown", "-R", f"{OWNER}:{OWNER}", ".")
    return Path().stat().st_uid


def as_owner(*words):
    switch = {"user": OWNER, "group": OWNER, "extra_groups": []} if os.getuid() == 0 else {}
    return call(*words, **switch)
