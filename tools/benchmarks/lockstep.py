"""The baselines: one process of a line that passes a message a slot and does nothing else.

    python -m tools.benchmarks.lockstep aiomqtt|raw PORT NAME ID NODES SLOTS

It prints "ready" once subscribed, starts on a line of input, and prints its seconds.
"""

import asyncio
import socket
import sys
import time

import aiomqtt

PAYLOAD = bytes(100)


def wait_for_the_start() -> float:
    print("ready", flush=True)
    sys.stdin.readline()
    return time.perf_counter()


async def with_aiomqtt(port: int, own: str, others: list[str], slots: int) -> float:
    heard = {topic: asyncio.Queue() for topic in others}
    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client("127.0.0.1", port, socket_options=no_delay) as client:

        async def read() -> None:
            async for message in client.messages:
                heard[message.topic.value].put_nowait(message)

        await client.subscribe([(topic, 0) for topic in others])
        reader = asyncio.create_task(read())
        start = wait_for_the_start()
        for _ in range(slots):
            await client.publish(own, PAYLOAD)
            for queue in heard.values():
                await queue.get()
        seconds = time.perf_counter() - start
        reader.cancel()
    return seconds


def with_raw_socket(port: int, own: str, others: list[str], slots: int) -> float:
    """Just enough MQTT 3.1.1 for packets of under 128 bytes."""

    def text(value: str) -> bytes:
        return len(value).to_bytes(2) + value.encode()

    def send(kind: int, body: bytes) -> None:
        sock.sendall(bytes([kind, len(body)]) + body)

    def receive() -> bytes:
        return incoming.read(incoming.read(2)[1])

    with socket.create_connection(("127.0.0.1", port)) as sock, sock.makefile("rb") as incoming:
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        send(0x10, text("MQTT") + bytes([4, 2, 0, 0]) + text(own))
        receive()
        send(0x82, bytes([0, 1]) + b"".join(text(topic) + b"\0" for topic in others))
        receive()
        heard = dict.fromkeys(map(text, others), 0)
        message = text(own) + PAYLOAD
        start = wait_for_the_start()
        for slot in range(1, slots + 1):
            send(0x30, message)
            while min(heard.values()) < slot:
                heard[receive()[: -len(PAYLOAD)]] += 1
        return time.perf_counter() - start


def main() -> None:
    client, port, name, node, nodes, slots = sys.argv[1:]
    neighbours = [k for k in (int(node) - 1, int(node) + 1) if 0 <= k < int(nodes)]
    arguments = int(port), f"{name}/{node}", [f"{name}/{k}" for k in neighbours], int(slots)
    print(with_raw_socket(*arguments) if client == "raw" else asyncio.run(with_aiomqtt(*arguments)))


if __name__ == "__main__":
    main()
