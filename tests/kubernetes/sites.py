"""One site's control plane on loopback, started by the recipe in docs/kubernetes.md."""

import http.client
import json
import re
import secrets
import ssl
import subprocess
import threading
import time
from pathlib import Path

from servers import MORTAL, reserved_port

MANUAL = Path(__file__).resolve().parents[2] / "docs/kubernetes.md"
CONTROLLERS = ("kube-controller-manager", "kube-scheduler")
# Only so that a partition of seconds does what one of minutes would.
HASTE = {
    "kube-controller-manager": ["--node-monitor-grace-period=8s", "--node-monitor-period=1s"],
    "kube-scheduler": [],
}
ELECTION = [
    f"--leader-elect-{flag}"
    for flag in ("lease-duration=8s", "renew-deadline=6s", "retry-period=1s")
]


def recipe(program):
    """The flags that the manual gives it."""
    line = re.search(rf"^{program} (.*)", MANUAL.read_text().replace("\\\n", ""), re.MULTILINE)
    return [word for word in line[1].split() if word.startswith("--") and "..." not in word]


def until(what, check, seconds=120):
    """Waits for `check` to stop raising AssertionError, or returning False."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            assert check() is not False
            return
        except AssertionError as failure:
            if time.monotonic() > deadline:
                raise AssertionError(f"not within {seconds} s: {what}. {failure}") from None
            time.sleep(0.3)


class Keys:
    """What the sites share: a certificate, which also signs tokens, and an administrator."""

    def __init__(self, folder):
        self.key, self.certificate, self.tokens = (folder / n for n in ("key", "cert", "tokens"))
        self.token = secrets.token_hex()
        self.tokens.write_text(f"{self.token},admin,admin,system:masters\n")
        command = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=kubernetes -keyout key"
        command += " -out cert -addext subjectAltName=IP:127.0.0.1"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        self.context = ssl.create_default_context(cafile=self.certificate)


class Site:
    def __init__(self, name, store, keys, logs, stack):
        self.name, self.store, self.keys, self.logs = name, store, keys, logs
        self.port = stack.enter_context(reserved_port())
        self.config = keys.key.with_name(f"{name}.kubeconfig")
        self.processes = {}
        self.connections = threading.local()
        stack.callback(lambda: self.stop(*self.processes))
        server = f"https://127.0.0.1:{self.port}"
        cluster = {"server": server, "certificate-authority": str(keys.certificate)}
        config = {
            "current-context": name,
            "contexts": [{"name": name, "context": {"cluster": name, "user": name}}],
            "clusters": [{"name": name, "cluster": cluster}],
            "users": [{"name": name, "user": {"token": keys.token}}],
        }
        self.config.write_text(json.dumps(config))

    def spawn(self, program, *flags):
        with (self.logs / f"{self.name}-{program}.log").open("a") as log:
            command = [*MORTAL, program, "--bind-address=127.0.0.1", *flags]
            self.processes[program] = subprocess.Popen(command, stdout=log, stderr=log)

    def stop(self, *programs):
        for program in programs:
            process = self.processes.pop(program)
            process.kill()
            process.wait()

    def boot(self):
        keys = self.keys
        self.spawn(
            "kube-apiserver",
            *recipe("kube-apiserver"),
            f"--etcd-servers=http://127.0.0.1:{self.store.port}",
            f"--secure-port={self.port}",
            "--advertise-address=127.0.0.1",
            f"--tls-cert-file={keys.certificate}",
            f"--tls-private-key-file={keys.key}",
            f"--token-auth-file={keys.tokens}",
            "--authorization-mode=RBAC",
            f"--service-account-key-file={keys.key}",
            f"--service-account-signing-key-file={keys.key}",
            "--service-account-issuer=https://127.0.0.1",
            "--service-cluster-ip-range=127.9.0.0/16",
        )
        paths = "/readyz", *(f"/api/v1/namespaces/{n}" for n in ("default", "kube-node-lease"))
        until(f"{self.name} boots", lambda: all(self.call("GET", p)[0] == 200 for p in paths))

    def start_controllers(self, *programs):
        for program in programs:
            flags = [f"--kubeconfig={self.config}", "--secure-port=0", *ELECTION, *HASTE[program]]
            self.spawn(program, *flags)

    def supervise(self):
        """A controller exits when it loses its election. An apiserver must not."""
        if self.processes["kube-apiserver"].poll() is not None:
            raise RuntimeError(f"the apiserver of {self.name} has died")
        for program, process in list(self.processes.items()):
            if process.poll() is not None:
                print(f"  {program} at {self.name} has exited, and is started again")
                self.start_controllers(program)

    def call(self, method, path, body=None, kind="application/json"):
        """The status, and the reply. The status is 0 if there is none."""
        if not hasattr(self.connections, "own"):
            self.connections.own = http.client.HTTPSConnection(
                "127.0.0.1", self.port, context=self.keys.context, timeout=60
            )
        connection = self.connections.own
        headers = {"Authorization": f"Bearer {self.keys.token}", "Content-Type": kind}
        try:
            connection.request(method, path, body and json.dumps(body), headers)
            reply = connection.getresponse()
            text = reply.read()
        except (OSError, http.client.HTTPException) as failure:
            connection.close()
            return 0, repr(failure)
        return reply.status, json.loads(text) if text.startswith(b"{") else text

    def must(self, *request):
        status, reply = self.call(*request)
        assert 200 <= status < 300, f"{self.name}: {request[:2]}: {status} {reply}"
        return reply

    def get(self, path):
        return self.must("GET", path)

    def has(self, path):
        status, reply = self.call("GET", path)
        assert status in (200, 404), reply
        return status == 200

    def create(self, path, body):
        return self.must("POST", path, body)

    def patch(self, path, body):
        """A list is a JSON patch. A custom resource takes no strategic one."""
        kind = "merge" if path.startswith("/apis/example.org") else "strategic-merge"
        kind = "json" if isinstance(body, list) else kind
        return self.must("PATCH", path, body, f"application/{kind}-patch+json")
