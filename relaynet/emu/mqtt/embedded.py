"""amqtt on a loopback port, as a process of its own. Its one argument is the port."""

import asyncio
import logging
import sys

from amqtt.broker import Broker


async def serve(port: int) -> None:
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    await Broker(config).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    logging.disable()  # It logs a traceback for every client that is killed.
    try:
        asyncio.run(serve(int(sys.argv[1])))
    except Exception as error:
        sys.exit(f"amqtt: {error}")
