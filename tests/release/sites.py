"""The site that frozen programs run against. They rely on it: add to it, and take nothing away."""

import os

from nodes import (
    Node,
    cluster,
    converge,
    make_certificates,
    output_of,
    reserve_port,
    scratch,
    url_of,
)

FLAGS = ["--value-type=counter/=counter", "--value-type=json/=json", "--bcrypt-cost=4"]


def start_with_conflicts(a, b, program):
    """Each writes while the other is down, so their writes are concurrent."""

    def start_and_write(node):
        node.start(program)
        node.ask("put", "rival", f"from {node.name}")
        node.ask("put", "json/rival", f'{{"n": "{node.name}"}}')

    start_and_write(b)
    b.stop()
    start_and_write(a)
    b.start(program)
    converge([a, b])


def demand_logins(node):
    for user in ("root", "guest"):
        node.post("auth/user/add", name=user, password="secret")
    node.post("auth/role/add", name="root")
    node.post("auth/user/grant", user="root", role="root")
    node.post("auth/enable")
    node.login = ["--user=root:secret"]


class Site:
    def __init__(self, test, server):
        self.folder = scratch(test)
        make_certificates(self.folder)
        a, b = cluster(test, "ab", server, FLAGS)
        alone = Node(test, "alone", server)
        self._variables = {
            "URL": a.url,
            "TLS_URL": self._add_tls(test, a),
            "OPEN_URL": alone.url,
            "OPEN_TLS_URL": self._add_tls(test, alone),
            "DEAD_URL": url_of(reserve_port(test)),
            "DEAD_PEER_URL": url_of(reserve_port(test)),
        }
        alone.start(server)
        start_with_conflicts(a, b, server)
        demand_logins(a)

    def run(self, *command, **variables):
        """Fails unless the command succeeds."""
        output_of(*command, cwd=self.folder, variables=self._variables | variables)

    def run_commands(self, release, program):
        """Runs a release's commands.sh with `program` as `skerry`. Returns the folder of JSON."""
        self.run("bash", release / "commands.sh", PATH=f"{program.parent}:{os.environ['PATH']}")
        return self.folder / "json"

    def _add_tls(self, test, node):
        url = url_of(reserve_port(test), "https")
        node.flags += [
            f"--listen-client-urls={node.url},{url}",
            f"--cert-file={self.folder}/node.pem",
            f"--key-file={self.folder}/node.key",
            f"--trusted-ca-file={self.folder}/ca.pem",
        ]
        return url
