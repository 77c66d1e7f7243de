# Written by `relaynet compose`; docs/guide/compose.md explains it.
#
#     docker compose up               run the line; the results go to runs/
#     docker compose up -d collect    the same, in the background

x-step: &step
  image: ${RELAYNET_IMAGE:-relaynet:local}
  pull_policy: never
  entrypoint: [python3, -P, -m, relaynet.compose]
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes: ["board:/board", "./runs:/work/runs"]

# Only root can give the run's files to the host's user.
x-root-step: &root-step
  <<: *step
  user: "0:10001"
  cap_add: [CHOWN, DAC_OVERRIDE, FOWNER]
  network_mode: none

x-node: &node
  <<: *step
  restart: on-failure:10
  environment: {RELAYNET_BROKER: "mqtt://broker:1883"}
  depends_on:
    prepare: {condition: service_completed_successfully}
    broker: {condition: service_healthy}

volumes:
  board:  # Which run the line is on, and whether it is over.

networks:
  default: {internal: true}

services:
  prepare:
    <<: *root-step
    command: ["prepare", "--shape=relays=3", "./default.toml"]
    working_dir: /scenario
    build:
      context: "."
      dockerfile: deploy/Dockerfile
      network: ${RELAYNET_BUILD_NETWORK:-default}
      args:
        BASE_IMAGE: ${RELAYNET_BASE_IMAGE:-debian:bookworm-slim}
        EXTRA_CA: ${RELAYNET_EXTRA_CA:-}
        DEBIAN_MIRROR: ${DEBIAN_MIRROR:-}
        PIP_INDEX_URL: ${PIP_INDEX_URL:-}
    volumes:
      - board:/board
      - ./runs:/work/runs
      - .:/project:ro  # to see who owns it
      - type: bind
        source: "./deploy/scenarios/default.toml"
        target: "/scenario/default.toml"
        read_only: true

  broker:
    <<: *node
    command: [broker]
    volumes: ["board:/board"]
    depends_on:
      prepare: {condition: service_completed_successfully}
    healthcheck:
      test: [CMD, bash, -c, ": </dev/tcp/127.0.0.1/1883"]
      interval: 2s
      retries: 30

  node-0:
    <<: *node
    command: ["node", "0", "--patience=60"]

  node-1:
    <<: *node
    command: ["node", "1", "--patience=60"]

  node-2:
    <<: *node
    command: ["node", "2", "--patience=60"]

  node-3:
    <<: *node
    command: ["node", "3", "--patience=60"]

  node-4:
    <<: *node
    command: ["node", "4", "--patience=60"]

  collect:
    <<: *root-step
    command: ["collect", "--patience=60"]
    depends_on:
      node-0: {condition: service_started}
      node-1: {condition: service_started}
      node-2: {condition: service_started}
      node-3: {condition: service_started}
      node-4: {condition: service_started}

  # `up` ignores how a container ends, unless another one waits for it to succeed.
  done:
    <<: *step
    entrypoint: ["true"]
    network_mode: none
    depends_on:
      collect: {condition: service_completed_successfully}
