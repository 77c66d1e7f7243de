"""The driver that runs each node in its own process, over MQTT."""
