"""The server beside etcd at loads that do not saturate it with small puts."""

from typing import NamedTuple

import kubernetes_mix
from lab import Lab
from servers import cluster, etcds, least_of_etcds, load


class Load(NamedTuple):
    flags: list[str]
    goal: float | None = None  # For our lead.
    nodes: int = 1
    targets: int = 1  # Those of the nodes that it goes to. The first of etcd's is the leader.


LOADS = {
    "one client": Load(["--in-flight=1"], goal=5),
    "4 kB values": Load(["--in-flight=256", "--value-bytes=4096"], goal=6),
    "5,000/s": Load(["--rate=5000"]),
    "three nodes, 3,000/s at one": Load(["--rate=3000"], goal=4, nodes=3),
    "three nodes, 1,000/s at each": Load(["--rate=3000"], nodes=3, targets=3),
}


def ordinary(lab: Lab) -> None:
    """Server CPU for one client, 4 kB values, a modest rate, three nodes, and Kubernetes' mix."""
    costs = lab.figure("ordinary", "Server CPU for a durable put, at ordinary loads", "load", "µs")
    cores = lab.figure("ordinary_cores", "How busy the servers are at those", "load", "cores")
    kinds = ("dismerge", *etcds(lab))
    common = ["--api=etcd", "--workload=update", "--keys=1000", f"--seed={lab.seed}"]
    common.append(f"--duration={lab.pick('200ms', '1500ms', '4s')}")
    for _ in range(lab.repeats):
        for name, (flags, _, size, targets) in LOADS.items():
            for kind in kinds:
                pinned = size == 1  # Three of etcd's nodes need more than one core.
                with cluster(kind, size, pinned=pinned) as started:
                    nodes = started.nodes
                    results = load(nodes[:targets], *common, *flags, paying=nodes, pinned=pinned)
                costs.add(kind, name, results["cpu_us"])
                cores.add(kind, name, results["cores"])
        for kind in kinds:
            with cluster(kind, pinned=True) as started:
                updates = lab.pick(200, 2000, 8000)
                spent = kubernetes_mix.cpu_microseconds(started.nodes[0], updates, lab.seed)
            costs.add(kind, "Kubernetes' mix", spent)
    for name, (_, goal, _, _) in LOADS.items():
        if goal:
            ratio = least_of_etcds(costs, name) / costs.median("dismerge", name)
            lab.target(f"{name}, times etcd's puts per CPU-second", ratio, "at least", goal)
