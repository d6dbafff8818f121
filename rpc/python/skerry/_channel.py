"""A connection to one of several endpoints, made again when it is lost."""

import asyncio
import ssl
from collections.abc import Awaitable, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import capnp

from skerry._records import Error, Header, read_error, read_header
from skerry._requests import write_heads

# The schema imports /capnp/c++.capnp, which lies in pycapnp's own folder.
SCHEMA = capnp.load(
    str(Path(__file__).with_name("skerry.capnp")), imports=[str(Path(capnp.__file__).parent.parent)]
)
GRACE_SECONDS = 0.25


class Channel:
    def __init__(
        self,
        endpoints: Sequence[str],
        timeout: float,
        tls: ssl.SSLContext | None,
        login: tuple[str, str] | None,
    ) -> None:
        self.timeout = timeout
        self._endpoints = list(endpoints)
        self._tls = tls
        self._login = login
        self._lock = asyncio.Lock()
        self._stream: Any = None
        self._ended: Any = None
        self._rpc: Any = None
        self._store: Any = None
        self._seen = Header((), 0)

    def options(self, **more: Any) -> dict[str, Any]:
        return {"timeoutMillis": int(self.timeout * 1000), **more}

    def saw(self, header: Any) -> None:
        if header.revision >= self._seen.revision and len(header.heads) > 0:
            self._seen = read_header(header)

    def close(self) -> None:
        self._store = None
        if self._rpc is not None:
            self._rpc.close()
            self._stream.close()
            self._rpc = None

    async def answer(self, call: Awaitable[Any], longer: float = 0) -> Any:
        """Awaits a call on the present connection, and raises the error in its results."""
        rpc = self._rpc
        try:
            results = await asyncio.wait_for(call, self.timeout + GRACE_SECONDS + longer)
        except (capnp.KjException, TimeoutError) as cause:
            if "remote exception" in str(cause):
                raise Error("invalid", str(cause)) from None
            if rpc is self._rpc:
                self.close()
            raise Error(
                "unreachable", f"no answer from {self._endpoints[0]}: {str(cause) or 'timed out'}"
            ) from None
        if "error" in results.schema.fieldnames and results._has("error"):
            raise read_error(results.error)
        return results

    async def call(self, method: str, *, repeatable: bool = True, **fields: Any) -> Any:
        """A repeatable call is made again if its connection is lost."""
        for last_try in (False, True):
            store = await self.connect()
            try:
                results = await self.answer(getattr(store, method)(**fields))
                break
            except Error as error:
                lapsed = error.code == "unauthenticated" and self._login is not None
                if last_try or not (lapsed or (repeatable and error.code == "unreachable")):
                    raise
                self.close()
        if "header" in results.schema.fieldnames:
            self.saw(results.header)
        return results

    async def connect(self) -> Any:
        async with self._lock:
            if self._store is not None and self._ended.done():
                self.close()
            tries = len(self._endpoints)
            while self._store is None:
                try:
                    self._store = await self._open(self._endpoints[0])
                except Error:
                    self.close()
                    self._endpoints.append(self._endpoints.pop(0))
                    if (tries := tries - 1) == 0:
                        raise
            return self._store

    async def _open(self, endpoint: str) -> Any:
        url = urlsplit(endpoint if "://" in endpoint else f"//{endpoint}")
        secure = url.scheme == "https" or (not url.scheme and self._tls is not None)
        if url.scheme == "unix":
            dialing = capnp.AsyncIoStream.create_unix_connection(url.netloc + url.path)
        elif url.scheme in ("", "http", "https") and url.hostname and url.port:
            tls = (self._tls or ssl.create_default_context()) if secure else None
            dialing = capnp.AsyncIoStream.create_connection(url.hostname, url.port, ssl=tls)
        else:
            raise ValueError(f"{endpoint!r} is not a URL such as http://127.0.0.1:2379")
        try:
            self._stream = await asyncio.wait_for(dialing, self.timeout)
        except OSError as cause:
            raise Error("unreachable", f"no answer from {endpoint}: {cause}") from None
        self._ended = asyncio.gather(self._stream.wait_closed(), return_exceptions=True)
        self._rpc = capnp.TwoPartyClient(
            self._stream, traversal_limit_in_words=2**62, nesting_limit=128
        )
        store = self._rpc.bootstrap().cast_as(SCHEMA.Store)
        if self._login is not None:
            store = (await self.answer(store.login(*self._login))).store
        # So that this client reads its own writes here too.
        caught_up = await self.answer(
            store.heads(self.options(after=write_heads(self._seen.heads)))
        )
        self._seen = read_header(caught_up.header)
        return store
