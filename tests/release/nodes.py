"""Real nodes on loopback, which end with the test that made them."""

import http.client
import json
import os
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

# Only a broken program takes this long.
PATIENCE_SECONDS = 120

# Without the variables that would aim a command at the developer's own node.
ENVIRONMENT = {
    name: value for name, value in os.environ.items() if not name.startswith(("SKERRY_", "ETCD_"))
}


def scratch(test):
    return Path(test.enterContext(tempfile.TemporaryDirectory(prefix="skerry-test-")))


def reserve_port(test):
    """While it is bound here the kernel hands it to nobody, and a node can still listen on it."""
    holder = test.enterContext(socket.socket())
    holder.bind(("127.0.0.1", 0))
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    return holder.getsockname()[1]


def url_of(port, scheme="http"):
    return f"{scheme}://127.0.0.1:{port}"


def wait_until(holds, what):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not holds():
        if time.monotonic() > deadline:
            raise AssertionError(f"gave up waiting until {what}")
        time.sleep(0.02)


def mortal(command):
    """The same command, killed if the thread that starts it ends first."""
    return ["setpriv", "--pdeathsig", "KILL", *map(str, command)]


def output_of(*command, cwd=None, variables=None):
    done = subprocess.run(
        mortal(command),
        cwd=cwd,
        env=ENVIRONMENT | (variables or {}),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode != 0:
        words = " ".join(map(str, command))
        raise AssertionError(f"{words} exited with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


def make_certificates(folder):
    """Writes ca.pem, and node.pem and node.key, which are good for either end of a connection."""
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for rest in (
        "-subj /CN=authority -keyout ca.key -out ca.pem",
        "-subj /CN=node -keyout node.key -out node.pem -CA ca.pem -CAkey ca.key"
        " -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1",
    ):
        output_of(*make.split(), *rest.split(), cwd=folder)


class Node:
    """Ports and a directory, which any release's program can serve from in turn."""

    def __init__(self, test, name, client):
        """`client` is the program that `ask` runs."""
        self.name = name
        self.client = client
        self.folder = scratch(test)
        self.data_dir = self.folder / "data"
        self.port = reserve_port(test)
        self.url = url_of(self.port)
        self.peer_url = url_of(reserve_port(test))
        self.flags = []
        self.login = []
        self._process = None
        test.addCleanup(self.stop, signal.SIGKILL)

    def start(self, program):
        own = [f"--name={self.name}", f"--data-dir={self.data_dir}"]
        own += [f"--listen-client-urls={self.url}", f"--listen-peer-urls={self.peer_url}"]
        self.launch([program, "serve", *own, *self.flags])

    def launch(self, command, variables=None):
        with (self.folder / "log").open("w") as log:
            self._process = subprocess.Popen(
                mortal(command), cwd=self.folder, env=ENVIRONMENT | (variables or {}), stderr=log
            )
        wait_until(self._serves, f"{self.name} serves")

    def stop(self, how=signal.SIGTERM):
        if process := self._process:
            self._process = None
            process.send_signal(how)
            code = process.wait(PATIENCE_SECONDS)
            if code != (0 if how == signal.SIGTERM else -how):
                raise AssertionError(f"{self.name} exited with {code}:\n{self.log()}")

    def log(self):
        return (self.folder / "log").read_text()

    def ask(self, *arguments):
        """Runs a command of `skerry` against this node. Returns each line of its JSON."""
        flags = ["--json", f"--endpoint={self.url}", f"--timeout={PATIENCE_SECONDS // 2}s"]
        lines = output_of(self.client, *arguments, *flags, *self.login).splitlines()
        return [json.loads(line) for line in lines]

    def http(self, method, path, body=None):
        """Returns the status and the body."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_SECONDS)
        try:
            connection.request(method, path, body)
            reply = connection.getresponse()
            return reply.status, reply.read()
        finally:
            connection.close()

    def post(self, route, **fields):
        status, body = self.http("POST", f"/v3/{route}", json.dumps(fields))
        if status != 200:
            raise AssertionError(f"{route} got {status}: {body}")

    def _serves(self):
        if self._process.poll() is not None:
            self._process = None
            raise AssertionError(f"{self.name} did not start:\n{self.log()}")
        try:
            self.http("GET", "/health")
        except ConnectionError:
            return False
        return True


def cluster(test, names, client, flags):
    """Nodes that know of each other, and have not started."""
    nodes = [Node(test, name, client) for name in names]
    members = ",".join(f"{node.name}={node.peer_url}" for node in nodes)
    for node in nodes:
        node.flags = [f"--initial-cluster={members}", *flags]
    return nodes


def converge(nodes):
    def agree():
        return len({tuple(node.ask("heads")[0]["heads"]) for node in nodes}) == 1

    wait_until(agree, "the nodes have the same heads")
