"""Keeping two documents in step over a link of the caller's."""

from skerry_crdt import _engine
from skerry_crdt._document import Document, native_of
from skerry_crdt._records import ChangeId, Heads
from skerry_crdt._uncopyable import Uncopyable


class SyncSession(Uncopyable):
    """One end of one connection. It does no I/O: the caller carries its messages.

    The link may lose, repeat or reorder them, but they have no checksum.

        to_island, to_harbour = SyncSession(harbour), SyncSession(island)
        while harbour.heads() != island.heads():
            for sender, receiver in (to_island, to_harbour), (to_harbour, to_island):
                sender.start_round()
                while message := sender.poll():
                    receiver.receive(message)
    """

    def __init__(self, document: Document) -> None:
        self._native = _engine.session(native_of(document))

    def start_round(self) -> None:
        """Has the next message say what this end has, so that the other sends the rest.

        A new session starts with a round. Between rounds, each end sends only its own commits.
        """
        self._native.start_round()

    def poll(self) -> bytes | None:
        """The next message to send. Call until None after each `receive`, round or commit."""
        return self._native.poll()

    def receive(self, message: bytes | bytearray | memoryview) -> None:
        """Takes a message from the other end. Goes on past a refused change, and then raises."""
        self._native.receive(message)

    def peer_heads(self) -> Heads:
        """As the other end last told them. The two are in step when these are the document's."""
        return tuple(map(ChangeId._make, self._native.peer_heads()))
