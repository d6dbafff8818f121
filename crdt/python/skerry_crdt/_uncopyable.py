"""Keeps `copy` from making two objects that share one of the engine's."""

from typing import NoReturn


class Uncopyable:
    def __reduce__(self) -> NoReturn:
        raise TypeError(
            f"a {type(self).__name__} cannot be copied or pickled:"
            " fork() copies a document, and save() turns it into bytes"
        )
