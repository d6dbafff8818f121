"""Runs the clients of ../scenario, and checks that their plain calls took the fast path."""

import re
import subprocess
import sys
import unittest
from http.client import HTTPConnection

from servers import ROOT, serve

# The first call on each Store goes through the library, and so does any that is pipelined on a
# login. After one that is pipelined on a failed login, all do, so that step is last.
LEAST_FAST_SHARE = {
    "bootstrap": 0.8,
    "pipelining": 0.8,
    "cancelling": 0.8,
    "watching": 0.8,
    "logins": 0.8,
    "relogins": 0.8,
    "failed-login": 0,
}


def etcdctl(port, *arguments):
    command = [ROOT / "build/tools/usr/bin/etcdctl", f"--endpoints=127.0.0.1:{port}", *arguments]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def turn_authentication_on(port):
    for user in ("root", "alice", "bob"):
        etcdctl(port, "user", "add", f"{user}:{user}-password")
        etcdctl(port, "role", "add", user)
        etcdctl(port, "user", "grant-role", user, user)
    for user in ("alice", "bob"):
        etcdctl(port, "role", "grant-permission", "--prefix", user, "readwrite", f"{user}/")
    etcdctl(port, "auth", "enable")


def count_fast_calls(port):
    connection = HTTPConnection("127.0.0.1", port, timeout=10)
    connection.request("GET", "/metrics")
    page = connection.getresponse().read().decode()
    connection.close()
    return int(float(re.search(r"^skerry_capnp_direct_calls_total (\S+)$", page, re.M)[1]))


class StockClients(unittest.TestCase):
    def test_cpp(self):
        self.play("C++", ROOT / "build/scenario/cpp/client")

    def test_go(self):
        self.play("Go", ROOT / "build/scenario/go/client")

    def test_python(self):
        self.play("Python", sys.executable, ROOT / "tests/interop/scenario/python/main.py")

    def test_rust(self):
        self.play("Rust", ROOT / "build/cargo/debug/scenario")

    def play(self, language, *program):
        port = serve(self, "--bcrypt-cost=4", "--value-type=counter=counter")[1]
        command = ["timeout", "60", *program, f"127.0.0.1:{port}"]
        client = self.enterContext(
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        )
        self.addCleanup(client.terminate)
        counts, fast_before = {}, 0
        for step in LEAST_FAST_SHARE:
            name, _, plain = client.stdout.readline().partition(" ")
            self.assertEqual(name, step, "the client did not get through this step")
            fast = count_fast_calls(port)
            counts[step], fast_before = (fast - fast_before, int(plain)), fast
            if step == "watching":
                turn_authentication_on(port)
            print(file=client.stdin, flush=True)
        self.assertEqual(client.wait(), 0)

        shares = (f"{step} {fast}/{plain}" for step, (fast, plain) in counts.items())
        print(f"{language} on the fast path:", ", ".join(shares))
        for step, (fast, plain) in counts.items():
            with self.subTest(step):
                self.assertGreaterEqual(fast, LEAST_FAST_SHARE[step] * plain)
                self.assertLessEqual(fast, plain)
