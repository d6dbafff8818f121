"""Durable puts over gRPC: Skerry's shim beside etcd, both driven by h2load."""

import json
import subprocess

from report import figure, ratio
from servers import BUILD, CLIENT_CORE, Server, serving

KEY = b"user00000000000001"
VALUE = b"0123456789abcdef0123456789abcdef"
IN_FLIGHT = 256
# Each takes a few seconds.
PUTS = {"skerry": 1_000_000, "etcd": 100_000}


def revision(server: Server) -> int:
    etcdctl = BUILD / "tools/usr/bin/etcdctl"
    reply = subprocess.check_output([etcdctl, "--endpoints", server.url, "get", "k", "-wjson"])
    return int(json.loads(reply)["header"]["revision"])


def cpu_microseconds_per_put(server: Server, puts: int) -> float:
    request = bytes([0x0A, len(KEY)]) + KEY + bytes([0x12, len(VALUE)]) + VALUE
    body = server.scratch / "put.grpc"
    body.write_bytes(b"\0" + len(request).to_bytes(4, "big") + request)
    first = revision(server)
    before = server.cpu_seconds()
    subprocess.run(
        [
            *[*CLIENT_CORE, "h2load", f"-n{puts}", "-c1", f"-m{IN_FLIGHT}", f"-d{body}"],
            *["-Hcontent-type: application/grpc", "-Hte: trailers"],
            f"{server.url}/etcdserverpb.KV/Put",
        ],
        check=True,
        stdout=subprocess.DEVNULL,
    )
    spent = server.cpu_seconds() - before
    # h2load does not read gRPC's status, so the store is asked what it took.
    if (taken := revision(server) - first) != puts:
        raise RuntimeError(f"the server took {taken} of {puts} puts")
    return spent / puts * 1e6


def shim(repeats: int) -> None:
    """Server CPU for a durable put over gRPC: one core, tmpfs, 256 in flight."""
    samples: dict[str, list[float]] = {kind: [] for kind in PUTS}
    for _ in range(repeats):
        for kind, puts in PUTS.items():
            with serving(kind) as server:
                samples[kind].append(cpu_microseconds_per_put(server, puts))
    costs = {kind: figure(kind, samples[kind], "µs") for kind in PUTS}
    ratio("puts per CPU-second, Skerry to etcd", costs["etcd"] / costs["skerry"])
