"""Servers on loopback for the Python tests. SERVER is the command that starts one."""

import os
import socket
import subprocess
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]


def reserve_port(test):
    """The kernel gives a bound port to nobody else, and a server may still listen on it."""
    holder = test.enterContext(socket.socket())
    holder.bind(("127.0.0.1", 0))
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    return holder.getsockname()[1]


def serve(test, *flags, name="default", peer_port=None, scheme="http"):
    """Starts a server that ends with the test. Returns its process and its client port."""
    folder = Path(test.enterContext(tempfile.TemporaryDirectory()))
    port, peer = reserve_port(test), f"http://127.0.0.1:{peer_port or reserve_port(test)}"
    command = [
        *["setpriv", "--pdeathsig", "KILL", *os.environ["SERVER"].split()],
        *[f"--name={name}", f"--data-dir={folder / 'data'}", f"--initial-cluster={name}={peer}"],
        *[f"--{kind}-client-urls={scheme}://127.0.0.1:{port}" for kind in ("listen", "advertise")],
        *[f"--{kind}-peer-urls={peer}" for kind in ("listen", "initial-advertise")],
        *["--heartbeat-interval=10", "--election-timeout=100", *flags],
    ]
    log = test.enterContext((folder / "log").open("w"))
    process = test.enterContext(subprocess.Popen(command, stderr=log))
    test.addCleanup(process.kill)
    while "serving client" not in (folder / "log").read_text():
        test.assertIsNone(process.poll(), (folder / "log").read_text())
        time.sleep(0.02)
    return process, port
