"""What a Python program pays for its calls: with our package, and with gRPC's stubs on etcd."""

import json
import subprocess
import sys
from pathlib import Path

from lab import Lab
from servers import BUILD, CLIENT_CORE, MORTAL, cluster, etcds, least_of_etcds

# aetcd is there for its generated stubs, which are called directly: its own methods cost more.
RIVAL_PACKAGES = ["aetcd==1.0.0", "grpcio==1.86.1", "protobuf==7.37.1"]
LEAST_LEADS = {
    "put, 1 in flight": 2,
    "put, 64 in flight": 2,
    "put, in batches of 100": 1,
    "key, in a list of 1,000": 1,
    "key and its value alone, in that list": 1,
}


def python_with(packages: list[str]) -> str:
    python = BUILD / "bench/python/bin/python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
    install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([python, *install, *packages], check=True)
    return str(python)


def python(lab: Lab) -> None:
    """The CPU of an asyncio client, for puts and for lists."""
    figure = lab.figure("python", "CPU of a Python client", "for each", "µs", "y")
    rivals = [] if lab.size == "smoke" else etcds(lab)
    program = [
        python_with([str(BUILD.parent / "rpc/python"), *(RIVAL_PACKAGES if rivals else [])]),
        *["-I", str(Path(__file__).with_name("python_load.py"))],
    ]
    for _ in range(lab.repeats):
        for kind in ["dismerge", *rivals]:
            with cluster(kind, pinned=True) as running:
                client = "grpc" if kind in rivals else "skerry"
                numbers = running.nodes[0].port, lab.pick(0.05, 1, 3), lab.seed
                command = [*MORTAL, *CLIENT_CORE, *program, client, *map(str, numbers)]
                for work, cost in json.loads(subprocess.check_output(command)).items():
                    figure.add(kind, work, cost)
    for work, bound in LEAST_LEADS.items() if rivals else ():
        lead = least_of_etcds(figure, work) / figure.median("dismerge", work)
        lab.target(f"Python's CPU for a {work}, etcd's to ours", lead, "at least", bound)
