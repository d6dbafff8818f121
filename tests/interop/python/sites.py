"""A cluster on loopback whose nodes can be stopped, restored and cut off, for the Python client."""

import asyncio
import gc
import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path

import skerry
from servers import reserve_port


class Link:
    """A relay to a port, on the test's loop."""

    def __init__(self, target):
        self.target = target
        self.accepted = 0
        self._is_cut = False
        self._open, self._silent = {}, set()  # The first holds each connection's task.

    async def start(self, test):
        server = await asyncio.start_server(self._relay, "127.0.0.1", 0)
        self.port = server.sockets[0].getsockname()[1]
        test.addCleanup(server.close)
        return self

    @property
    def connected(self):
        return len(self._open)

    def forget(self):
        """As a router does: the open connections carry nothing more, and nobody is told."""
        self._silent |= set(self._open)

    def reset(self):
        for task in self._open.values():
            task.cancel()

    def cut(self):
        self._is_cut = True
        self.forget()

    def heal(self):
        self._is_cut = False

    async def _relay(self, reader, writer):
        self.accepted += 1
        self._open[writer] = asyncio.current_task()
        if self._is_cut:
            self._silent.add(writer)

        async def pump(source, sink):
            try:
                while data := await source.read(1 << 16):
                    if writer not in self._silent:
                        sink.write(data)
                        await sink.drain()
            except OSError:
                pass
            if writer not in self._silent:
                sink.close()

        far_writer = writer
        try:
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.target)
            await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer))
        except (OSError, asyncio.CancelledError):
            pass
        finally:
            del self._open[writer]
            writer.close()
            far_writer.close()


class Site:
    """A node. Clients reach it at `url` through `link`, or at `direct`; peers through
    `peer_link`."""

    def __init__(self, test, name):
        self.name = name
        self.folder = Path(test.enterContext(tempfile.TemporaryDirectory()))
        self.link, self.peer_link = Link(reserve_port(test)), Link(reserve_port(test))
        self.direct = f"127.0.0.1:{self.link.target}"
        self.flags = []
        self._process = None
        test.addCleanup(self.kill)

    @property
    def url(self):
        return f"127.0.0.1:{self.link.port}"

    async def start(self, *flags):
        command = [
            *["setpriv", "--pdeathsig", "KILL", *os.environ["SERVER"].split()],
            *[f"--name={self.name}", f"--data-dir={self.folder / 'data'}"],
            f"--listen-client-urls=http://{self.direct}",
            f"--listen-peer-urls=http://127.0.0.1:{self.peer_link.target}",
            f"--initial-advertise-peer-urls=http://127.0.0.1:{self.peer_link.port}",
            *["--peer-timeout=1s", "--bcrypt-cost=4", *self.flags, *flags],
        ]
        with (log := self.folder / "log").open("w") as file:
            self._process = subprocess.Popen(command, stderr=file)
        while "serving client" not in log.read_text():
            assert self._process.poll() is None, log.read_text()
            await asyncio.sleep(0.01)

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    async def run(self, *arguments):
        """A command of Skerry's. The links go on meanwhile."""
        command = [os.environ["SERVER"].split()[0], *arguments]
        await asyncio.to_thread(subprocess.run, command, check=True, stdout=subprocess.DEVNULL)

    async def back_up(self):
        (self.folder / "backup").unlink(missing_ok=True)
        await self.run("backup", self.folder / "backup", f"--endpoint={self.direct}")

    async def restore(self):
        self.kill()
        shutil.rmtree(self.folder / "data")
        await self.run("restore", self.folder / "backup", f"--data-dir={self.folder / 'data'}")
        await self.start()

    async def refill(self):
        self.kill()
        shutil.rmtree(self.folder / "data")
        await self.start("--initial-cluster-state=existing")


async def start_sites(test, count, *flags):
    sites = [Site(test, name) for name in "abc"[:count]]
    for site in sites:
        await site.link.start(test)
        await site.peer_link.start(test)
    members = ",".join(f"{site.name}=http://127.0.0.1:{site.peer_link.port}" for site in sites)
    for site in sites:
        site.flags = [f"--initial-cluster={members}", *flags]
        await site.start()
    return sites


def partition(sites):
    for site in sites:
        site.peer_link.cut()


def heal(sites):
    for site in sites:
        site.peer_link.heal()
        site.peer_link.reset()


async def until(condition):
    """Waits for an async condition, for far longer than it should take."""
    async with asyncio.timeout(60):
        while not await condition():
            await asyncio.sleep(0.02)


class Case(unittest.IsolatedAsyncioTestCase):
    """It fails if anything reaches the loop's handler of exceptions."""

    async def asyncSetUp(self):
        loop = asyncio.get_running_loop()
        loop.set_debug(False)
        unhandled = []
        loop.set_exception_handler(lambda _, context: unhandled.append(context))
        self.addCleanup(lambda: self.assertEqual(unhandled, []))
        self.addCleanup(gc.collect)

    async def connect(self, *urls, **options):
        return await self.enterAsyncContext(skerry.connect(*urls, **options))

    async def failure(self, call):
        with self.assertRaises(skerry.Error) as caught:
            await asyncio.wait_for(call, 60)
        self.assertNotRegex(str(caught.exception), r"stack:|\.c\+\+")
        return caught.exception

    async def next_keys(self, watch):
        return [event.kv.key for event in (await asyncio.wait_for(anext(watch), 60)).events]
