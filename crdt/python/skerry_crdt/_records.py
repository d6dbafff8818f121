"""What the engine answers, as plain values."""

from dataclasses import dataclass
from typing import NamedTuple


# It has no __init__ of its own, since the extension makes it and must run no Python code.
class Error(Exception):
    """The engine has refused a call. Made as `Error(code, message)`."""

    @property
    def code(self) -> str:
        """One of "invalid", "tooLarge", "damaged" and "tooNew"."""
        return str(self.args[0])

    def __str__(self) -> str:
        return str(self.args[-1]) if self.args else ""


class ChangeId(NamedTuple):
    """Names a change. Of concurrent puts, that with the greatest time and then actor wins."""

    hash: bytes
    time: int
    actor: int


# The changes that no other follows. They name a version of a document.
Heads = tuple[ChangeId, ...]


@dataclass(frozen=True)
class Value:
    """One live put of a key."""

    value: bytes
    change: ChangeId


@dataclass(frozen=True)
class Difference:
    """A key's winning value in two versions. None where it is absent."""

    key: bytes
    before: bytes | None
    after: bytes | None
