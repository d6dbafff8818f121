"""Where the engine's time and bytes go."""

from types import TracebackType
from typing import Self

from skerry_crdt import _engine
from skerry_crdt._document import Document, native_of
from skerry_crdt._records import Error
from skerry_crdt._uncopyable import Uncopyable


class StageTimer(Uncopyable):
    """Adds up the engine's time in its `with` blocks, on their thread and in any document.

    The interpreter's own time is left out. Of nested timers, only the innermost counts. Timing
    slows the stages, so their sum is somewhat more than the same work takes untimed.
    """

    def __init__(self) -> None:
        self._native = _engine.timer()

    def __enter__(self) -> Self:
        if not self._native.start():
            raise Error("invalid", "the timer is running already")
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._native.stop()

    def times(self) -> dict[str, float]:
        """Seconds for every stage. The stages may differ from release to release."""
        return dict(self._native.times())


def column_bytes(document: Document) -> dict[str, int]:
    """What each column of the history takes, compressed, when it is saved or sent whole.

    The columns may differ from release to release, and there are none without history.
    """
    return dict(native_of(document).column_bytes())
