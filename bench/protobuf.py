"""Just enough of protobuf to call etcd without its generated code."""

from collections.abc import Iterator
from typing import Any

import grpc  # type: ignore[import-untyped,unused-ignore]


def channel_to(port: int) -> grpc.Channel:
    """It has a connection of its own, and takes replies of any size."""
    options = [("grpc.max_receive_message_length", -1), ("grpc.use_local_subchannel_pool", 1)]
    return grpc.insecure_channel(f"127.0.0.1:{port}", options)


def varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def message(*fields: bytes | int | None) -> bytes:
    """A protobuf message whose fields are numbered from 1. None leaves one out."""
    return b"".join(
        bytes([number << 3]) + varint(field)
        if isinstance(field, int)
        else bytes([number << 3 | 2]) + varint(len(field)) + field
        for number, field in enumerate(fields, 1)
        if field is not None
    )


def fields_of(reply: bytes) -> Iterator[tuple[int, Any]]:
    """Each number, with an integer or bytes."""
    at = 0

    def read() -> int:
        nonlocal at
        number = shift = 0
        while True:
            number |= (reply[at] & 127) << shift
            at, shift = at + 1, shift + 7
            if reply[at - 1] < 128:
                return number

    while at < len(reply):
        tag, number = read(), read()
        yield tag >> 3, reply[at : (at := at + number)] if tag & 7 == 2 else number


def count_fields(reply: bytes, wanted: int) -> int:
    return sum(number == wanted for number, _ in fields_of(reply))
