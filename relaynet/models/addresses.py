"""UDP addresses as a scenario writes them."""

from urllib.parse import urlsplit

from relaynet.errors import InputError


def parse_endpoint(value: int | str, key: str) -> tuple[str, int]:
    """A port, which is then on loopback, or "host:port"."""
    text = f":{value}" if str(value).isdecimal() else str(value)
    try:
        parts = urlsplit(f"//{text}")
        if parts.port and parts.netloc == text and "@" not in text:
            return parts.hostname or "127.0.0.1", parts.port
    except ValueError:
        pass
    raise InputError(f'{key}: expected a port or "host:port", got {value!r}')
