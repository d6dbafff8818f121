"""A client of Skerry's Cap'n Proto API, for asyncio. Start with `connect`."""

from skerry._client import Client, connect
from skerry._records import (
    Author,
    Change,
    ChangeId,
    Difference,
    Error,
    Event,
    Events,
    Header,
    Heads,
    KeyValue,
    Lease,
    Op,
    Page,
    Reply,
    Write,
)
from skerry._requests import Compare, Delete, Increment, Keys, Put, Range, Request, Txn
from skerry._watch import Watch

__all__ = [
    "Author",
    "Change",
    "ChangeId",
    "Client",
    "Compare",
    "Delete",
    "Difference",
    "Error",
    "Event",
    "Events",
    "Header",
    "Heads",
    "Increment",
    "KeyValue",
    "Keys",
    "Lease",
    "Op",
    "Page",
    "Put",
    "Range",
    "Reply",
    "Request",
    "Txn",
    "Watch",
    "Write",
    "connect",
]
