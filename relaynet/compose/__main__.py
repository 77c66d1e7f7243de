"""Compose files start each container with `python -m relaynet.compose`, so this name stays."""

import runpy

runpy.run_module("relaynet.cli.container", run_name="__main__")
