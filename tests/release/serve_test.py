"""`skerry serve` takes every released flag, in each way that one can be given, and every route."""

import json
import re
import string
import unittest

from nodes import Node, make_certificates, reserve_port, url_of
from releases import SKERRY, for_each_release, rows_of


class Flags(unittest.TestCase):
    def prepare(self, file):
        """A node, and the rows of `file` with that node's URLs in them."""
        node = Node(self, "a", SKERRY)
        make_certificates(node.folder)
        (node.folder / "empty.yaml").touch()
        urls = {
            "URL": node.url,
            "TLS_URL": url_of(reserve_port(self), "https"),
            "METRICS_URL": url_of(reserve_port(self)),
            "PEER_URL": node.peer_url.replace("http", "https"),
        }
        return node, [string.Template(row).substitute(urls) for row in rows_of(file)]

    def settings(self, release):
        """A node, and the value of each flag by name."""
        node, rows = self.prepare(release / "serve-flags.txt")
        return node, dict(f"{row}{'' if '=' in row else '=true'}".split("=", 1) for row in rows)

    def check_serves(self, node, arguments, variables=None):
        node.launch([SKERRY, "serve", *arguments], variables)
        self.assertEqual(node.ask("status")[0]["name"], "a")

    @for_each_release
    def test_on_the_command_line(self, release):
        for dashes in ("--", "-"):
            node, rows = self.prepare(release / "serve-flags.txt")
            arguments = []
            for row in rows:
                # An empty value has to be an argument of its own.
                arguments += [dashes + row[:-1], ""] if row.endswith("=") else [dashes + row]
            self.check_serves(node, arguments)

    @for_each_release
    def test_in_a_file(self, release):
        node, settings = self.settings(release)
        (node.folder / "flags.yaml").write_text(json.dumps(settings))
        self.check_serves(node, ["--config-file", "flags.yaml"])

    @for_each_release
    def test_in_the_sections_of_a_file(self, release):
        node, rows = self.prepare(release / "serve-sections.yaml")
        (node.folder / "flags.yaml").write_text("\n".join(rows))
        addresses = {"ETCD_LISTEN_CLIENT_URLS": node.url, "ETCD_LISTEN_PEER_URLS": node.peer_url}
        self.check_serves(node, [], {"ETCD_CONFIG_FILE": "flags.yaml"} | addresses)

    @for_each_release
    def test_as_variables(self, release):
        node, settings = self.settings(release)
        # An unknown variable is only logged. This one shows that the log would name it.
        variables = {
            "ETCD_" + name.upper().replace("-", "_"): value
            for name, value in (settings | {"no-such-flag": "1"}).items()
        }
        self.check_serves(node, [], variables)
        self.assertEqual(re.findall(r"ETCD_\w+", node.log()), ["ETCD_NO_SUCH_FLAG"])

    def test_an_unknown_flag_stops_the_start(self):
        for flag in ("--no-such-flag", "-no-such-flag=1", "--config-file=flags.yaml"):
            node = Node(self, "a", SKERRY)
            (node.folder / "flags.yaml").write_text("no-such-flag: 1")
            node.flags = [flag]
            with self.assertRaisesRegex(AssertionError, "(?s)did not start.*no-such-flag"):
                node.start(SKERRY)


class Routes(unittest.TestCase):
    @for_each_release
    def test_each_answers(self, release):
        node = Node(self, "a", SKERRY)
        node.start(SKERRY)

        # A call refuses a body that is not JSON, before it can do anything or wait for anything.
        def answers(method, path):
            if method == "GET":
                return node.http(method, path)[0] == 200
            return node.http(method, path, "not JSON")[0] == 400

        gone = [row for row in rows_of(release / "routes.txt") if not answers(*row.split())]
        self.assertEqual(gone, [])
        self.assertFalse(answers("GET", "/no-such-page"))
        self.assertFalse(answers("POST", "/v3/kv/no-such-call"))
