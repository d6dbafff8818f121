"""Cap'n Proto's encoding, as https://capnproto.org/encoding.html gives it.

pycapnp takes microseconds to read or set one field, which is more than a whole key may cost in a
list or a batch. So messages that hold keys are made and read with this. Places are counted in
words.
"""

from collections.abc import Sequence
from mmap import mmap
from struct import pack

# A pointer whose offset is still 0, and the words that it points to. Pointers within those are
# relative, so they can be put anywhere.
Object = tuple[int, bytes]

NULL: Object = (0, b"")
PADDING = [bytes(-size % 8) for size in range(8)]
LIST, FAR, DOUBLE_FAR = 1, 2, 4  # Kinds of pointer.
BYTES, POINTERS, STRUCTS = 2, 6, 7  # Kinds of list.
LOWER_HALF = 0xFFFFFFFF
MOST_SEGMENTS, MOST_WORDS = 512, 1 << 30  # Of a frame.


def blob(data: bytes) -> Object:
    return LIST | (len(data) << 3 & LOWER_HALF | BYTES) << 32, data + PADDING[len(data) & 7]


def struct(words: Sequence[int], *objects: Object) -> Object:
    """Its data words, which are signed, and what its pointers point to."""
    pointers = []
    offset = len(objects)
    for pointer, content in objects:
        offset -= 1
        pointers.append(pointer and pointer | offset << 2)
        offset += len(content) >> 3
    head = pack(f"<{len(words)}q{len(objects)}Q", *words, *pointers)
    return len(words) << 32 | len(objects) << 48, b"".join([head, *(one[1] for one in objects)])


def blobs(items: Sequence[bytes]) -> Object:
    return LIST | (len(items) << 3 | POINTERS) << 32, struct((), *map(blob, items))[1]


def structs(rows: Sequence[tuple[Sequence[int], Sequence[Object]]]) -> Object:
    """A list of structs of one size, each given as for `struct`."""
    if not rows:
        return NULL
    words, pointers = len(rows[0][0]), len(rows[0][1])
    size = len(rows) * (words + pointers)
    fields = [len(rows) << 2 | words << 32 | pointers << 48]
    contents = []
    offset = size
    for data, objects in rows:
        fields += data
        offset -= words
        for pointer, content in objects:
            offset -= 1
            fields.append(pointer and pointer | offset << 2)
            offset += len(content) >> 3
            contents.append(content)
    head = pack("<Q" + f"{words}q{pointers}Q" * len(rows), *fields)
    return LIST | (size << 3 | STRUCTS) << 32, b"".join([head, *contents])


def unions(items: Sequence[tuple[int, Object]]) -> Object:
    """As `structs`, in half the time, for those that hold only a union's tag and its pointer."""
    offset = size = 2 * len(items)
    fields = [len(items) << 2 | 1 << 32 | 1 << 48]
    for tag, (pointer, content) in items:
        fields += tag, pointer | offset - 2 << 2
        offset += (len(content) >> 3) - 2
    head = pack(f"<{len(fields)}Q", *fields)
    return LIST | (size << 3 | STRUCTS) << 32, b"".join([head, *[one[1][1] for one in items]])


def message(root: Object) -> bytes:
    """One segment, without the table of segments."""
    return root[0].to_bytes(8, "little") + root[1]


class Reader:
    """Reads the frames in a buffer, one at a time. A malformed one raises IndexError or ValueError.
    `at` is always the place of a pointer."""

    __slots__ = ("data", "halves", "segments", "words")

    def __init__(self, data: bytes | mmap) -> None:
        """Unlike a bytearray, a map can be both received into and sliced into bytes."""
        self.data = data
        self.words = memoryview(data).cast("q")
        self.halves = memoryview(data).cast("i")
        self.segments = [0]  # Where each of the frame's begins, and where the last ends.

    def enter(self, start: int, filled: int) -> int:
        """Turns to the frame at `start`. Returns its end, or if its table does not lie before
        `filled`, the least that it can be."""
        halves = self.halves
        if start >= filled:
            return start + 1
        count = halves[2 * start] + 1
        if not 0 < count <= MOST_SEGMENTS:
            raise ValueError("it is not Cap'n Proto")
        end = start + 1 + count // 2
        if end <= filled:
            self.segments = [end]
            for size in range(2 * start + 1, 2 * start + 1 + count):
                end += halves[size] & LOWER_HALF
                self.segments.append(end)
        if end - start > MOST_WORDS:
            raise ValueError("it is not Cap'n Proto")
        return end

    def follow(self, at: int) -> tuple[int, int]:
        """Where the object starts, and the pointer's upper half: 0 for a null one."""
        halves = self.halves
        low = halves[2 * at]
        if low & 3 != FAR:
            return at + 1 + (low >> 2), halves[2 * at + 1]
        pad = self.segments[halves[2 * at + 1]] + ((low & LOWER_HALF) >> 3)
        landed, size = halves[2 * pad], halves[2 * pad + 1]
        if low & DOUBLE_FAR:
            return self.segments[size] + ((landed & LOWER_HALF) >> 3), halves[2 * pad + 3]
        return pad + 1 + (landed >> 2), size

    def struct(self, at: int) -> tuple[int, int]:
        """Where its data and its pointers start."""
        start, size = self.follow(at)
        return start, start + (size & 0xFFFF)

    def structs(self, at: int) -> tuple[range, int]:
        """Where each struct of a list starts, and how many data words each has."""
        tag, size = self.follow(at)
        if 0 <= size <= STRUCTS:  # It has no words.
            return range(0), 0
        shape = self.halves[2 * tag + 1]
        words = shape & 0xFFFF
        end = tag + 1 + ((size & LOWER_HALF) >> 3)
        return range(tag + 1, end, words + (shape >> 16)), words

    def blob(self, at: int) -> bytes:
        start, size = self.follow(at)
        return self.data[8 * start : 8 * start + ((size & LOWER_HALF) >> 3)]

    def blobs(self, at: int) -> tuple[bytes, ...]:
        start, size = self.follow(at)
        return tuple(map(self.blob, range(start, start + (size >> 3))))

    def text(self, at: int) -> str:
        return self.blob(at)[:-1].decode(errors="backslashreplace")

    def column(self, rows: range, field: int) -> list[int]:
        """That word of each struct."""
        return self.words[rows.start + field : rows.stop : rows.step].tolist()

    def has_any_list(self, rows: range, field: int) -> bool:
        """Whether that word of any struct leads to a list, as its first byte tells."""
        return bool(
            self.data[8 * (rows.start + field) : 8 * rows.stop : 8 * rows.step].strip(b"\0")
        )

    def pointer_column(self, rows: range, field: int) -> tuple[list[int], list[int]]:
        """The lower and the upper halves of that word."""
        first, stop, step = 2 * (rows.start + field), 2 * rows.stop, 2 * rows.step
        return self.halves[first:stop:step].tolist(), self.halves[first + 1 : stop : step].tolist()

    def rooted_at(self, at: int) -> list[bytes]:
        """The frame's segments, as those of a message whose root is what `at` points to."""
        starts = self.segments
        segments = [self.data[8 * a : 8 * b] for a, b in zip(starts, starts[1:], strict=False)]
        root = self.data[8 * at : 8 * at + 8]
        if self.halves[2 * at] & 3 != FAR:
            home = max(number for number, start in enumerate(starts) if start <= at)
            root = pack("<II", (at - starts[home]) << 3 | FAR, home)
        return [root + segments[0][8:], *segments[1:]]
