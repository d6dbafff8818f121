"""One round of the endpoints, for a node that answers, takes the login, and has the heads that the
client has seen."""

import asyncio
from collections import deque
from typing import Any, NamedTuple

from skerry._connection import Connection
from skerry._endpoints import Cluster
from skerry._records import Error, Heads
from skerry._requests import Options
from skerry._schema import header_in, store_call


class Node(NamedTuple):
    connection: Connection
    endpoint: int
    max_message_bytes: int
    is_behind: bool
    is_filling: bool


async def greet(cluster: Cluster, endpoint: int, timeout: float, seen: Heads) -> Node:
    connection = await cluster.endpoints[endpoint].dial(timeout)
    try:
        if cluster.login:
            user, password = cluster.login
            login = store_call("login", {"user": user, "password": password}, header_in)
            await connection.call(login)
            connection.store = login.capability
        status: dict[str, Any] = await connection.call(
            store_call("status", {}, lambda results: results.to_dict())
        )
        is_behind = False
        try:
            if seen:
                # A node with no peers can never get what it lacks.
                options = Options(timeout if status.get("peers") else 0, after=seen)
                await connection.call(store_call("heads", {}, header_in, options))
        except Error as error:
            if not (is_behind := error.code == "timedOut"):
                raise
    except BaseException:
        connection.close("the client has moved on")
        raise
    return Node(connection, endpoint, status["maxMessageBytes"], is_behind, status["filling"])


async def find_node(cluster: Cluster, first: int, timeout: float, seen: Heads) -> Node:
    """It starts with one endpoint, and adds the next whenever one fails or is slow. If no node
    comes to have the heads within the timeout, it settles for one that lacks them."""
    count = len(cluster.endpoints)
    untried = deque((first + i) % count for i in range(count))
    attempts: dict[asyncio.Task[Node], int] = {}
    answered: list[Node] = []
    failures: dict[int, Error] = {}
    found = None

    def begin(endpoint: int) -> None:
        attempts[asyncio.create_task(greet(cluster, endpoint, timeout, seen))] = endpoint

    def take(attempt: asyncio.Task[Node]) -> None:
        endpoint = attempts.pop(attempt)
        try:
            answered.append(attempt.result())
            failures.pop(endpoint, None)
        except Error as error:
            failures[endpoint] = error

    try:
        while untried or any(endpoint not in failures for endpoint in attempts.values()):
            if untried:
                begin(untried.popleft())
            done, _ = await asyncio.wait(
                attempts, timeout=min(timeout / 4, 1), return_when=asyncio.FIRST_COMPLETED
            )
            for attempt in done:
                take(attempt)
            if any(not node.is_behind and not node.is_filling for node in answered):
                break
            # While one node is given time to catch up, another that has the heads may come back.
            for endpoint, failure in () if done or untried else failures.items():
                if failure.code == "unreachable" and endpoint not in attempts.values():
                    begin(endpoint)
        if not answered:
            # A node's refusal says more than another's silence.
            raise min(failures.values(), key=lambda failure: failure.code == "unreachable")
        found = min(answered, key=lambda node: (node.is_filling, node.is_behind))
        return found
    finally:
        for attempt in list(attempts):
            if not attempt.cancel() and not attempt.cancelled():
                take(attempt)
        for node in answered:
            if node is not found:
                node.connection.close("the client has moved on")
