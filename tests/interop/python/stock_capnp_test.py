"""Runs the Rust program in ../capnp against a node."""

import subprocess
import unittest

from servers import ROOT, serve


class StockRustLibrary(unittest.TestCase):
    def test_put_read_at_heads_and_watch(self):
        command = [ROOT / "build/cargo/debug/stock-client", f"127.0.0.1:{serve(self)[1]}"]
        self.assertEqual(subprocess.check_output(command, text=True), "greeting=hello\n")
