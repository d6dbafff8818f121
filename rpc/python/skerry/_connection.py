"""A client's end of two-party RPC with one node.

A client offers no capability and the node sends no promise, so the whole protocol is calls, their
returns, and releases. It is spoken here and not through pycapnp, which does not tell whether a
failed call was sent, and costs several times as much.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from mmap import ACCESS_COPY, mmap
from struct import Struct
from struct import error as PackingError
from typing import Any, cast

from skerry._call import Call, Capability, T
from skerry._records import Error, Header
from skerry._schema import header_in, store_call
from skerry._wire import LOWER_HALF, Reader

# The kinds of rpc.capnp's Message, of its Return, and of its Exception.
ABORT, CALL, RETURN, FINISH, RELEASE, BOOTSTRAP = 1, 2, 3, 4, 6, 8
RESULTS, EXCEPTION = 0, 1
OVERLOADED = 1

# A frame up to the params: the Message, its Call, and the call's MessageTarget.
CALL_FRAME = Struct("<II QQQ IIQQQ Q")
# A frame whose Message holds an id and a 1: a Finish that keeps its capabilities, or a Release.
SHORT_FRAME = Struct("<II QQQ II")
ONE_WORD, ONE_POINTER = 1 << 32, 1 << 48  # In a struct's pointer.
MESSAGE, CALL_STRUCT = ONE_WORD | ONE_POINTER, 2 * ONE_WORD | 2 * ONE_POINTER
TARGET, PAYLOAD = 1 << 2 | ONE_WORD, 1 << 2 | ONE_POINTER

# It is never finished, so its answer can stay the target of calls, and none waits for it.
BOOTSTRAP_QUESTION = 0
BOOTSTRAP_TARGET = 1 << 32

# Of the program's calls in flight, so that the node never refuses them as too many.
MOST_CALLS, MOST_BYTES = 1024, 8 << 20
LONGEST_IDLE_SECONDS = 20
READ_BYTES = 256 << 10


def short_frame(kind: int, number: int) -> bytes:
    return SHORT_FRAME.pack(0, 4, MESSAGE, kind, ONE_WORD, number, 1)


class Connection(asyncio.BufferedProtocol):
    """It closes itself when its oldest call goes unanswered for the timeout, beyond what that call
    lets the node wait. While it is idle it makes a call now and then, so that no router forgets it,
    and so that a write is not the first to find it dead."""

    def __init__(self, url: str, timeout: float) -> None:
        self.url = url
        self.seen = Header((), 0)  # The latest state that a reply has told of.
        self.store: Capability | None = None  # None for the one that the node first offers.
        self.released: deque[int] = deque()
        self.on_failure: Callable[[Call[Any], Error], None] = Call.end
        self.on_answers: Callable[[], None] = lambda: None

        self._loop = asyncio.get_running_loop()
        self._timeout = timeout
        self._seen_time = 0
        self._questions: dict[int, Call[Any]] = {}  # The oldest first.
        self._asked = BOOTSTRAP_QUESTION
        self._calls = self._bytes = 0
        self._out = [short_frame(BOOTSTRAP, BOOTSTRAP_QUESTION)]
        self._filled = 0  # The bytes that the buffer holds,
        self._needed = 0  # and those that it must before a frame is whole.
        self._use_buffer(READ_BYTES, b"")
        self._lost: str | None = "it is not connected"  # Why, unless it is open.

        # Time is counted in ticks, so none passes while the loop or the process is held up.
        self._tick_seconds = min(timeout / 8, 1)
        self._awaited = BOOTSTRAP_QUESTION  # The oldest question at the last tick.
        self._waited = 0.0  # For that one; or if there was none, idle.
        self._unsent = 0
        self._is_reply_arriving = False

    def is_open(self) -> bool:
        return self._lost is None and not self._transport.is_closing()

    def is_busy(self) -> bool:
        """Whether a call of the program's is unanswered."""
        return self._calls > 0

    def has_room(self) -> bool:
        return self._calls < MOST_CALLS and self._bytes < MOST_BYTES

    def ask(self, call: Call[Any]) -> None:
        """It is sent by the next `flush`."""
        self._asked = question = self._asked % LOWER_HALF + 1
        self._questions[question] = call
        size = len(call.params)
        if not call.is_background:
            self._calls += 1
            self._bytes += size
        target = call.target or self.store
        envelope = CALL_FRAME.pack(
            *(0, CALL_FRAME.size - 8 + size >> 3, MESSAGE, CALL, CALL_STRUCT),
            *(question, call.method, call.interface, TARGET, PAYLOAD),
            target.id if target else BOOTSTRAP_TARGET,
        )
        self._out += (envelope, call.params)

    def flush(self) -> None:
        while self.released:
            self._out.append(short_frame(RELEASE, self.released.popleft()))
        if self._out:
            self._transport.write(b"".join(self._out))
            self._out.clear()

    async def call(self, call: Call[T]) -> T:
        """For a connection that no channel has taken over."""
        if self._lost is not None:
            raise Error("unreachable", self._lost)
        call.answer = self._loop.create_future()
        self.ask(call)
        self.flush()
        if isinstance(outcome := await call.answer, Error):
            raise outcome
        return outcome

    def close(self, reason: str) -> None:
        """Fails the calls that are unanswered, in order."""
        if self._lost is not None:
            return
        self._lost = f"no answer from {self.url}: {reason}"
        self._ticker.cancel()
        self._transport.abort()
        questions, self._questions = self._questions, {}
        for call in questions.values():
            self.on_failure(call, Error("unreachable", self._lost, "maybeMade"))
        self.on_answers()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport, self._lost = cast(asyncio.Transport, transport), None
        self._ticker = self._loop.call_later(self._tick_seconds, self._tick)

    def connection_lost(self, cause: Exception | None) -> None:
        self.close(str(cause or "the node has closed the connection"))

    def eof_received(self) -> None:
        self.connection_lost(None)

    def get_buffer(self, _size_hint: int) -> memoryview:
        return self._buffer[self._filled :]

    def buffer_updated(self, count: int) -> None:
        self._filled += count
        if self._filled < self._needed:
            self._is_reply_arriving = True
            return
        reader, start, filled = self._reader, 0, self._filled >> 3
        try:
            while (end := reader.enter(start, filled)) <= filled and self._lost is None:
                self._take(reader)
                start = end
        except (IndexError, ValueError, PackingError, RecursionError) as cause:
            self.close(f"the answer is malformed: {cause}")
            return
        rest, self._needed = reader.data[8 * start : self._filled], 8 * (end - start)
        if self._needed > len(self._buffer):
            self._use_buffer(self._needed + READ_BYTES, rest)
        else:
            self._buffer[: len(rest)], self._filled = rest, len(rest)
        self.on_answers()

    def _use_buffer(self, size: int, begun: bytes) -> None:
        memory = mmap(-1, size, access=ACCESS_COPY)
        memory[: len(begun)] = begun
        self._reader, self._buffer, self._filled = Reader(memory), memoryview(memory), len(begun)

    def _take(self, reader: Reader) -> None:
        words = reader.words
        start, at = reader.struct(reader.segments[0])
        kind = words[start] & 0xFFFF
        start, at = reader.struct(at)
        if kind == ABORT:
            self.close(reader.text(at))
            return
        question, how = words[start] & LOWER_HALF, words[start] >> 48
        call = self._questions.get(question)
        if kind == RETURN and question == BOOTSTRAP_QUESTION:
            return
        if kind != RETURN or call is None or how not in (RESULTS, EXCEPTION):
            raise ValueError("it answers no call")
        start, size = reader.follow(at)
        at = start + (size & 0xFFFF)
        if how == RESULTS:
            if size >> 16 > 1 and words[at + 1]:
                for row in reader.structs(at + 1)[0]:
                    call.capability = Capability(words[row] >> 32 & LOWER_HALF, self.released)
            header, outcome = call.read(reader, at)
            if header is not None and header.heads:
                self._saw(header)
        else:
            is_overloaded = words[start] >> 32 & 0xFFFF == OVERLOADED
            outcome = Error("unavailable" if is_overloaded else "invalid", reader.text(at))

        del self._questions[question]
        self._out.append(short_frame(FINISH, question))  # It goes with the next call or tick.
        if not call.is_background:
            self._calls -= 1
            self._bytes -= len(call.params)
        if isinstance(outcome, Error):
            self.on_failure(call, outcome)
        else:
            call.end(outcome)

    def _saw(self, header: Header) -> None:
        """Replies can overtake each other, and not every change makes a revision."""
        heads = header.heads
        time = heads[0].time if len(heads) == 1 else max(head.time for head in heads)
        if header.revision >= self.seen.revision and time >= self._seen_time:
            self.seen, self._seen_time = header, time

    def _tick(self) -> None:
        self._ticker = self._loop.call_later(self._tick_seconds, self._tick)
        # A watch waits for seconds as a matter of course, and must not hide a call that is stuck.
        on_store = (number for number, call in self._questions.items() if call.target is None)
        oldest = next(on_store, None) or next(iter(self._questions), None)
        awaited, unsent = oldest or self._asked, self._transport.get_write_buffer_size()
        has_moved = awaited != self._awaited or self._is_reply_arriving or unsent < self._unsent
        self._waited = 0 if has_moved else self._waited + self._tick_seconds
        self._awaited, self._unsent, self._is_reply_arriving = awaited, unsent, False
        if oldest and self._waited >= self._timeout + self._questions[oldest].wait:
            self.close("timed out")
            return
        if not self._filled and len(self._buffer) > READ_BYTES:
            self._use_buffer(READ_BYTES, b"")
        if not oldest and self._waited >= LONGEST_IDLE_SECONDS:
            heartbeat = store_call("heads", {}, header_in)
            heartbeat.repeats, heartbeat.is_background = False, True
            heartbeat.answer = self._loop.create_future()
            self.ask(heartbeat)
        self.flush()
