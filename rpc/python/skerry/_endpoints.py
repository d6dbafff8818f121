"""Where a client may connect, and as whom."""

import asyncio
import ssl
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from skerry._connection import Connection
from skerry._records import Error


class Endpoint(NamedTuple):
    url: str
    host: str  # Or the path of a Unix socket.
    port: int | None
    tls: ssl.SSLContext | None

    @staticmethod
    def parse(url: str, tls: ssl.SSLContext | None) -> "Endpoint":
        with suppress(ValueError):
            parts = urlsplit(url if "://" in url else f"//{url}")
            if parts.scheme == "unix":
                return Endpoint(url, parts.netloc + parts.path, None, None)
            if parts.scheme == "https" and tls is None:
                tls = ssl.create_default_context()
            if parts.scheme in ("", "http", "https") and parts.hostname and parts.port:
                parts.hostname.encode("idna")  # As the resolver will.
                tls = None if parts.scheme == "http" else tls
                return Endpoint(url, parts.hostname, parts.port, tls)
        raise ValueError(f"{url!r} is not a URL such as http://127.0.0.1:2379")

    async def dial(self, timeout: float) -> Connection:
        loop = asyncio.get_running_loop()
        connection = Connection(self.url, timeout)
        try:
            async with asyncio.timeout(timeout):
                if self.port is None:
                    await loop.create_unix_connection(lambda: connection, self.host)
                else:
                    await loop.create_connection(
                        lambda: connection, self.host, self.port, ssl=self.tls
                    )
        except OSError as cause:
            reason = str(cause) or ("timed out" if isinstance(cause, TimeoutError) else "cut off")
            raise Error("unreachable", f"no answer from {self.url}: {reason}") from None
        return connection


class Cluster(NamedTuple):
    endpoints: Sequence[Endpoint]
    login: tuple[str, str] | None
