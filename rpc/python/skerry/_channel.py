"""Takes calls from any task or thread, and sends them in order on one connection. It finds another
node when a call needs one, and says of each write that fails whether it was sent."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Coroutine
from typing import Any

from skerry._call import Call, T
from skerry._connection import CALL_FRAME
from skerry._endpoints import Cluster
from skerry._node_search import Node, find_node
from skerry._records import Error

ENDED = "the client has ended"


def fail(call: Call[Any], error: Error) -> None:
    message, effect = str(error), error.effect
    if not call.writes:
        effect = "notMade"
    elif effect == "maybeMade" or (call.may_be_made and effect == "notMade"):
        message, effect = message + ". The write may have been made", "maybeMade"
    elif error.code in ("unreachable", "behind"):
        message += ". This write was not made"
    call.end(Error(error.code, message, effect, error.heads))


class Channel:
    def __init__(self, cluster: Cluster, timeout: float, first: int = 0) -> None:
        """It connects when it is given its first call, to the endpoint `first` if it can."""
        self.cluster = cluster
        self.timeout = timeout
        self.endpoint = first  # The one that it has last been connected to.
        self.loop = asyncio.get_running_loop()
        self.has_ended = False

        self._node: Node | None = None  # Its connection may have closed.
        self._search: asyncio.Task[None] | None = None
        # The calls that are yet to be sent, in the order in which they go.
        self._background: deque[Call[Any]] = deque()
        self._repeats: deque[Call[Any]] = deque()
        self._waiting: deque[Call[Any]] = deque()
        self._is_pump_due = False
        # Set while the connection takes no more calls, and waits for its last answers: the endpoint
        # to try next.
        self._moving_to: int | None = None
        self._untold: Error | None = None  # That the node is behind.

    def send(self, call: Call[T]) -> "asyncio.Future[T | Error]":
        """If the future is cancelled before the call has been sent, it never is."""
        loop = asyncio.get_running_loop()
        if loop is not self.loop and not self.has_ended:
            return asyncio.ensure_future(self.on_loop(self._send_for_thread(call)))
        call.answer = loop.create_future()
        if self.has_ended:
            fail(call, Error("unreachable", ENDED))
        else:
            (self._background if call.is_background else self._waiting).append(call)
            if not self._is_pump_due:
                self._pump_soon()
        return call.answer

    async def call(self, call: Call[T]) -> T:
        if isinstance(outcome := await self.send(call), Error):
            raise outcome
        return outcome

    def on_loop(self, work: Coroutine[Any, Any, T]) -> Awaitable[T]:
        """Has it run on the client's loop."""
        if asyncio.get_running_loop() is self.loop:
            return work
        return asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self.loop))

    async def connect(self) -> None:
        self._take_over(await find_node(self.cluster, self.endpoint, self.timeout, ()))

    def note_failure(self, error: Error) -> None:
        """A node whose disk has failed is left for the next. Any thread may call it."""
        if error.code == "diskFailed" and len(self.cluster.endpoints) > 1:
            self._moving_to = self.endpoint + 1

    def close(self) -> None:
        """Fails the calls that are unanswered."""
        self.has_ended = True
        if self._search:
            self._search.cancel()
        if self._node:
            self._node.connection.close(ENDED)
        self._fail_waiting(Error("unreachable", ENDED))

    async def _send_for_thread(self, call: Call[T]) -> T | Error:
        return await self.send(call)

    def _pump_soon(self) -> None:
        # Unlike call_soon, this lets the loop read first. So a write is not sent to a node that has
        # hung up while the program was busy, and left in doubt for nothing.
        if not self._is_pump_due and (self._waiting or self._background or self._repeats):
            self._is_pump_due = True
            self.loop.call_later(0, self._pump)

    def _pump(self) -> None:
        self._is_pump_due = False
        node = self._node
        if self._search or self.has_ended:
            return
        if node and self._moving_to is not None and node.connection.is_busy():
            return
        if node is None or self._moving_to is not None or not node.connection.is_open():
            self._search = self.loop.create_task(self._move())
            return
        while self._background:
            self._dispatch(self._background.popleft(), node)
        if self._untold:
            told = [call for call in (*self._repeats, *self._waiting) if not call.answer.done()]
            for call in told:
                fail(call, self._untold)
            if told:
                self._untold = None
        for queue in (self._repeats, self._waiting):
            while queue and node.connection.has_room():
                self._dispatch(queue.popleft(), node)
        node.connection.flush()

    def _dispatch(self, call: Call[Any], node: Node) -> None:
        if call.answer.done():
            return
        if call.target and call.target.released is not node.connection.released:
            fail(call, Error("unreachable", "the connection to the node was lost"))
        elif CALL_FRAME.size + len(call.params) > node.max_message_bytes:
            # The node would end the connection, and with it the other calls.
            limits = f"reads at most {node.max_message_bytes} bytes in one call"
            limits += ", and writes at most --max-request-bytes"
            fail(call, Error("tooLarge", f"the request is too large: the node {limits}"))
        else:
            node.connection.ask(call)

    async def _move(self) -> None:
        last = self._node.connection if self._node else None
        if last:
            last.close("the client has moved on")
        seen = last.seen.heads if last else ()
        first = self.endpoint if self._moving_to is None else self._moving_to
        self._moving_to = None
        try:
            node = await find_node(self.cluster, first, self.timeout, seen)
        except Error as error:
            self._fail_waiting(error)
            return
        finally:
            self._search = None
        if node.is_behind:
            self._untold = Error(
                "behind",
                f"{node.connection.url} lacks changes that this client has written or read, and no"
                " node in reach has them. The client goes on from what that node has",
                heads=seen,
            )
        self._take_over(node)

    def _take_over(self, node: Node) -> None:
        self._node, self.endpoint = node, node.endpoint
        node.connection.on_failure = self._on_failure
        node.connection.on_answers = self._pump_soon
        self._pump_soon()

    def _on_failure(self, call: Call[Any], error: Error) -> None:
        is_lost = error.code == "unreachable"
        # The user has been made anew, or authentication was off at the login. Nothing has been
        # done.
        has_lapsed = error.code == "unauthenticated" and self.cluster.login is not None
        self.note_failure(error)
        if has_lapsed and self._moving_to is None:
            self._moving_to = self.endpoint
        if call.is_repeat or not (has_lapsed or (is_lost and call.repeats)):
            fail(call, error)
            return
        call.is_repeat, call.may_be_made = True, is_lost
        (self._background if call.is_background else self._repeats).append(call)

    def _fail_waiting(self, error: Error) -> None:
        for queue in (self._background, self._repeats, self._waiting):
            while queue:
                fail(queue.popleft(), Error(error.code, str(error)))
