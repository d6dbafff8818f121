"""Some calls of the etcd API, on a connection of their own."""

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future

from protobuf import channel_to, count_fields, fields_of, message
from servers import Server

Write = tuple[bytes, bytes | None]  # A key, and its value or None for a delete.


class Calls:
    def __init__(self, server: Server) -> None:
        self.channel = channel_to(server.port)

    def write(self, writes: Sequence[Write], in_flight: int) -> None:
        """Those of one key go in order."""
        put, delete = (
            self.channel.unary_unary(f"/etcdserverpb.KV/{name}") for name in ("Put", "DeleteRange")
        )
        open_calls: dict[bytes, Future[bytes]] = {}
        for key, value in writes:
            while key in open_calls or len(open_calls) == in_flight:
                open_calls.pop(next(iter(open_calls))).result()
            open_calls[key] = (
                delete.future(message(key)) if value is None else put.future(message(key, value))
            )
        for call in open_calls.values():
            call.result()

    def list(self, start: bytes, end: bytes, page: int = 0) -> int:
        """Every page is at the revision of the first. Returns the number of keys."""
        read = self.channel.unary_unary("/etcdserverpb.KV/Range")
        found = revision = 0
        while True:
            reply = read(message(start, end, page, revision))
            found += count_fields(reply, 2)
            last = dict(fields_of(reply))
            if not last.get(3):
                return found
            revision = revision or dict(fields_of(last[1]))[3]
            start = dict(fields_of(last[2]))[1] + b"\0"

    def watch(
        self, start: bytes, end: bytes, revision: int, events: int, with_previous: bool = False
    ) -> None:
        """Until so many events have come."""
        ended = threading.Event()

        def requests() -> Iterator[bytes]:
            yield message(message(start, end, revision, None, None, int(with_previous)))
            ended.wait()

        replies = self.channel.stream_stream("/etcdserverpb.Watch/Watch")(requests(), 300)
        try:
            while events > 0:
                events -= count_fields(next(replies), 11)
        finally:
            ended.set()
            replies.cancel()
