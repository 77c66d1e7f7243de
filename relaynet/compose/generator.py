"""Writes the compose file. It is built as text, so that it can explain itself in comments."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

import tomli_w

from relaynet.compose import layout
from relaynet.compose.mounts import Mounts
from relaynet.emu.mqtt.address import DEFAULT_PREFIX, TOPIC_PREFIX
from relaynet.models.traffic import Tun, Udp
from relaynet.rundir.layout import Logs
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import live_ends, live_traffic

_CHECKOUT: Final = Path(__file__).parents[2]
_DOCKERFILE: Final = "deploy/Dockerfile"

_HEAD: Final = f"""\
# Written by `relaynet compose`; docs/guide/compose.md explains it.
#
#     docker compose up               run the line; the results go to runs/
#     docker compose up -d collect    the same, in the background

x-step: &step
  image: ${{RELAYNET_IMAGE:-relaynet:local}}
  pull_policy: never
  entrypoint: [python3, -P, -m, relaynet.compose]
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: ["board:{layout.STATUS_VOLUME}", "./{layout.RUNS}:{layout.WORK / layout.RUNS}"]

# Only root can give the run's files to the host's user.
x-root-step: &root-step
  <<: *step
  user: "0:{layout.GROUP}"
  cap_add: [CHOWN, DAC_OVERRIDE, FOWNER]
  network_mode: none
"""

_NODE: Final = """\
x-node: &node
  <<: *step
  restart: on-failure:10
  {environment}
  depends_on:
    prepare: {{condition: service_completed_successfully}}
    broker: {{condition: service_healthy}}
"""

_VOLUMES: Final = """\
volumes:
  board:  # Which run the line is on, and whether it is over.
"""

_CLOSED_NETWORK: Final = """\
networks:
  default: {internal: true}
"""

_DONE: Final = """\
  # `up` ignores how a container ends, unless another one waits for it to succeed.
  done:
    <<: *step
    entrypoint: ["true"]
    network_mode: none
    depends_on:
      collect: {condition: service_completed_successfully}
"""


@dataclass(frozen=True)
class Deployment:
    """All that a compose file is written from."""

    scenario: Scenario
    overrides: Mapping[str, Any]
    mounts: Mounts
    home: Path  # the directory of the compose file
    patience: float
    publish: int | None  # the broker's port on the host's loopback
    topic_prefix: str = DEFAULT_PREFIX
    logs: Logs | None = None


def compose_file(deployment: Deployment) -> str:
    scenario = deployment.scenario
    services = [
        _prepare(deployment),
        _broker(deployment),
        *(_node(deployment, k) for k in scenario.node_ids),
    ]
    blocks = [_block(service) for service in [*services, _collect(deployment)]]
    if scenario.slots:  # If the line has no end, `up -d` should not wait for one.
        blocks.append(_DONE)
    # A closed network cannot publish a port.
    networks = [] if deployment.publish else [_CLOSED_NETWORK]
    node = _NODE.format(environment=_environment(deployment, f"broker:{layout.BROKER_PORT}"))
    return "\n".join([_HEAD, node, _VOLUMES, *networks, "services:\n" + "\n".join(blocks)])


def can_build() -> bool:
    """An installed package has no Dockerfile beside it."""
    return (_CHECKOUT / _DOCKERFILE).is_file()


def _prepare(deployment: Deployment) -> Iterator[str]:
    mounts = deployment.mounts
    words = ["prepare", f"--shape={layout.shape(deployment.scenario)}"]
    words += [f"--logs={deployment.logs}"] if deployment.logs else []
    words += [f"--set={key}={_toml(value)}" for key, value in deployment.overrides.items()]
    words += [f"./{mounts.scenario}"] if mounts.scenario else []
    yield from ("prepare:", "<<: *root-step", f"command: {_list(words)}")
    yield f"working_dir: {mounts.folder}"
    if can_build():
        yield from _build(deployment.home)
    if mounts.uses_home:
        yield f"environment: {{HOME: {_quote(Path.home())}}}"
    yield "volumes:"
    yield f"  - board:{layout.STATUS_VOLUME}"
    yield f"  - ./{layout.RUNS}:{layout.WORK / layout.RUNS}"
    yield f"  - .:{layout.PROJECT}:ro  # to see who owns it"
    files = [(_from(deployment.home, host), inside) for inside, host in mounts.relative.items()]
    for host, inside in [*files, *((str(file), file) for file in mounts.absolute)]:
        yield from ("  - type: bind", f"    source: {_quote(host)}")
        yield from (f"    target: {_quote(inside)}", "    read_only: true")


def _build(home: Path) -> Iterator[str]:
    yield "build:"
    yield f"  context: {_quote(_from(home, _CHECKOUT))}"
    yield f"  dockerfile: {_DOCKERFILE}"
    yield "  network: ${RELAYNET_BUILD_NETWORK:-default}"
    yield "  args:"
    yield "    BASE_IMAGE: ${RELAYNET_BASE_IMAGE:-debian:bookworm-slim}"
    yield "    EXTRA_CA: ${RELAYNET_EXTRA_CA:-}"
    yield "    DEBIAN_MIRROR: ${DEBIAN_MIRROR:-}"
    yield "    PIP_INDEX_URL: ${PIP_INDEX_URL:-}"


def _broker(deployment: Deployment) -> Iterator[str]:
    port = layout.BROKER_PORT
    yield from ("broker:", "<<: *node", "command: [broker]")
    yield f'volumes: ["board:{layout.STATUS_VOLUME}"]'
    yield from ("depends_on:", "  prepare: {condition: service_completed_successfully}")
    yield "healthcheck:"
    yield f'  test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/{port}"]'
    yield from ("  interval: 2s", "  retries: 30")
    if deployment.publish:
        yield f'ports: ["127.0.0.1:{deployment.publish}:{port}"]'


def _node(deployment: Deployment, node: int) -> Iterator[str]:
    scenario = deployment.scenario
    name = scenario.topology.names[node]
    yield f"node-{node}:" + ("" if name == str(node) else f"  # {json.dumps(name)}")
    yield "<<: *node"
    yield f"command: {_list(['node', node, f'--patience={deployment.patience:g}'])}"
    traffic = live_traffic(scenario) if node in live_ends(scenario) else None
    if isinstance(traffic, Tun):
        yield f'user: "0:{layout.GROUP}"  # Docker grants capabilities to root alone.'
        yield from ("cap_add: [NET_ADMIN, NET_RAW]", 'devices: ["/dev/net/tun:/dev/net/tun"]')
    if isinstance(traffic, Udp):
        yield "network_mode: host  # The scenario's addresses are the host's."
        yield _environment(deployment, f"127.0.0.1:{deployment.publish}")


def _environment(deployment: Deployment, broker: str) -> str:
    """The environment of a node's container.

    The broker's container has the same, for `docker compose exec broker relaynet inject`.
    """
    values = {"RELAYNET_BROKER": f"mqtt://{broker}"}
    if deployment.topic_prefix != DEFAULT_PREFIX:
        values[TOPIC_PREFIX] = deployment.topic_prefix
    pairs = ", ".join(f"{name}: {_quote(value)}" for name, value in values.items())
    return f"environment: {{{pairs}}}"


def _collect(deployment: Deployment) -> Iterator[str]:
    yield from ("collect:", "<<: *root-step")
    yield f"command: {_list(['collect', f'--patience={deployment.patience:g}'])}"
    yield "depends_on:"
    yield from (f"  node-{k}: {{condition: service_started}}" for k in deployment.scenario.node_ids)


def _block(lines: Iterable[str]) -> str:
    name, *keys = lines
    return f"  {name}\n" + "".join(f"    {key}\n" for key in keys)


def _from(home: Path, file: Path) -> str:
    path = os.path.relpath(file.resolve(), home.resolve())
    return path if path.split("/")[0] in (".", "..") else f"./{path}"


def _toml(value: object) -> str:
    """A value on one line, as `--set` reads it."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def _list(words: Iterable[object]) -> str:
    return f"[{', '.join(map(_quote, words))}]"


def _quote(word: object) -> str:
    """A YAML string in which compose finds no variable."""
    return json.dumps(str(word).replace("$", "$$"), ensure_ascii=False)
