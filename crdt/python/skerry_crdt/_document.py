"""A document, its snapshots and its transactions."""

from collections.abc import Callable, Iterable
from types import TracebackType
from typing import Literal, Self

from skerry_crdt import _engine
from skerry_crdt._records import ChangeId, Difference, Error, Heads, Value
from skerry_crdt._uncopyable import Uncopyable

Clock = Callable[[], float]


class Reader(Uncopyable):
    _native: _engine.Document | _engine.Snapshot

    def get(self, key: bytes | str) -> bytes | None:
        """The key's winning value, or None if it is absent."""
        return self._native.get(key)

    def get_all(self, key: bytes | str) -> list[Value]:
        """The key's winning put, and then those that conflict with it."""
        return [Value(value, ChangeId(*change)) for value, change in self._native.get_all(key)]

    def scan(
        self, prefix: bytes | str = b"", *, begin: bytes | str = b"", end: bytes | str | None = None
    ) -> list[tuple[bytes, bytes]]:
        """Keys and their winning values, in byte order.

        The keys start with `prefix`, and lie from `begin` up to but not including `end`.
        """
        return self._native.scan(prefix, begin, end)


class Document(Reader):
    """An ordered map from bytes to bytes, which merges with any other.

    `actor` names this writer. It is random unless given, and no two documents that ever meet may
    share one. With a `clock`, such as `time.time`, the later of two concurrent puts wins. Without,
    the one with the longer history does.
    """

    _native: _engine.Document

    def __init__(self, actor: int | None = None, clock: Clock | None = None) -> None:
        self._clock = checked_clock(clock)
        self._native = _engine.create(actor)

    @property
    def actor(self) -> int:
        """Who this document writes as."""
        return self._native.actor()

    def transaction(
        self, at: Iterable[ChangeId] | None = None, *, actor: int | None = None
    ) -> "Transaction":
        """Opens a transaction. Until it ends, the document takes no other change.

        Given heads, it sees only those, and its change is concurrent with all else. An actor's
        changes form a chain, so it may then write as a new one, unless `actor` says which.
        """
        return Transaction(self, at, actor=actor)

    def heads(self) -> Heads:
        """Names the present version. Documents with equal heads have equal contents."""
        return tuple(map(ChangeId._make, self._native.heads()))

    def at(self, heads: Iterable[ChangeId]) -> "Snapshot":
        """The document as it was. The heads must be here, and not from before a compaction."""
        return Snapshot(self, heads)

    def diff(self, since: Iterable[ChangeId], until: Iterable[ChangeId]) -> list[Difference]:
        """The keys whose winning value is not the same at both heads, in order."""
        return [Difference(*item) for item in self._native.diff(as_tuple(since), as_tuple(until))]

    def fork(
        self,
        at: Iterable[ChangeId] | None = None,
        *,
        actor: int | None = None,
        clock: Clock | None = None,
    ) -> "Document":
        """A copy, of the present or of those heads, that writes as another actor.

        It has this document's clock unless it is given another.
        """
        native = self._native.fork(None if at is None else as_tuple(at), actor)
        return document_of(native, self._clock if clock is None else clock)

    def merge(self, other: "Document") -> None:
        """Takes all that `other` has committed. Goes on past a refused change, and then raises."""
        self._native.merge(native_of(other))

    def change(self, change: ChangeId) -> bytes | None:
        """A change as bytes for `apply`, or None if it is not here or has been compacted."""
        return self._native.change(change)

    def apply(
        self, change: bytes | bytearray | memoryview
    ) -> Literal["applied", "known", "waiting"]:
        """Takes a change in any order, any number of times. One that lacks a parent waits."""
        return self._native.apply(change)

    def compact(self) -> None:
        """Frees all history, but for what a session needs while it sends or fetches state.

        The document still merges with any other, however far behind.
        """
        self._native.compact()


class Snapshot(Reader):
    """Made by `Document.at`. It stays the same, and raises once a compaction has passed it."""

    def __init__(self, document: Document, heads: Iterable[ChangeId]) -> None:
        self._native = _engine.snapshot(native_of(document), as_tuple(heads))


class Transaction(Uncopyable):
    """Writes that become one change, or nothing. Made by `Document.transaction`.

    A `with` block commits it at its end, or rolls it back on an exception, unless the block has
    ended it already. One that is dropped while open rolls back.
    """

    def __init__(
        self, document: Document, at: Iterable[ChangeId] | None = None, *, actor: int | None = None
    ) -> None:
        self._native = _engine.begin(
            native_of(document), None if at is None else as_tuple(at), actor
        )
        self._clock = document._clock
        self._is_entered = False

    def put(self, key: bytes | str, value: bytes | str) -> None:
        """A put of the value already there is still a write, and outlives a concurrent delete."""
        self._native.put(key, value)

    def delete(self, key: bytes | str) -> None:
        """Removes the puts that this transaction sees, if there are any."""
        self._native.delete(key)

    def get(self, key: bytes | str) -> bytes | None:
        """Sees this transaction's own writes, which the document does not."""
        return self._native.get(key)

    def commit(self) -> ChangeId | None:
        """Ends the transaction and names its change, or gives None if it changed nothing.

        It rolls back and raises if it holds more than 64 MiB or 2,097,152 writes.
        """
        change = self._native.commit(self._unix_millis())
        return None if change is None else ChangeId(*change)

    def rollback(self) -> None:
        """Ends the transaction without a trace, if it is still open."""
        self._native.rollback()

    def __enter__(self) -> Self:
        # The end of an inner block would commit what the outer one may yet roll back.
        if self._is_entered or not self._native.is_open():
            raise Error("invalid", "the transaction has ended or been entered: start another")
        self._is_entered = True
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            if kind is None and self._native.is_open():
                self._native.commit(self._unix_millis())
        finally:
            self._native.rollback()

    def _unix_millis(self) -> int:
        if self._clock is None:
            return 0
        seconds = self._clock()
        if not isinstance(seconds, int | float):
            raise TypeError(f"a clock must return seconds, not {type(seconds).__name__}")
        # The engine's time stops in the year 19,800, and all later readings would be equal.
        if not 0 <= seconds < 2**49 / 1000:
            raise ValueError(f"a clock must return seconds since 1970, not {seconds}")
        return round(seconds * 1000)


def save(document: Document) -> bytes:
    """All that the document has committed and not compacted, as bytes for `load`."""
    return native_of(document).save()


def load(
    saved: bytes | bytearray | memoryview, *, actor: int | None = None, clock: Clock | None = None
) -> Document:
    """The document that was saved. It writes as a new actor."""
    return document_of(_engine.load(saved, actor), clock)


def open_saved(
    saved: bytes | bytearray | memoryview, *, actor: int | None = None, clock: Clock | None = None
) -> Document:
    """As load(), but it leaves a long history unread for as long as only the present is read and
    written. Damage is found at once. The first call that needs the history takes as long as load()
    would have, and checks every hash."""
    return document_of(_engine.open_saved(saved, actor), clock)


def document_of(native: _engine.Document, clock: Clock | None) -> Document:
    document = Document.__new__(Document)
    document._clock = checked_clock(clock)
    document._native = native
    return document


def native_of(document: Document) -> _engine.Document:
    if not isinstance(document, Document):
        raise TypeError(f"a Document is needed, not {type(document).__name__}")
    return document._native


def checked_clock(clock: Clock | None) -> Clock | None:
    if clock is not None and not callable(clock):
        raise TypeError(f"a clock must be a function such as time.time, not {type(clock).__name__}")
    return clock


def as_tuple(heads: Iterable[ChangeId]) -> Heads:
    if isinstance(heads, ChangeId):
        raise TypeError("heads are a sequence of changes: write [change] for one")
    if isinstance(heads, str | bytes) or not isinstance(heads, Iterable):
        raise TypeError(f"heads must be what heads() returns, not {type(heads).__name__}")
    return tuple(heads)
