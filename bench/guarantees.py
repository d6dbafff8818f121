"""What each guarantee adds to the CPU of a put."""

import random
from collections.abc import Sequence

from lab import Figure, Lab
from libraries import ours
from many_nodes import seconds_until_all_have
from servers import BUILD, Cluster, cluster, loading

SAMPLED = {"the hash": ["hash"], "history": ["graph", "op log"], "ordered index": ["ordered index"]}
LEFT_OUT = ("compression", "hybrid time")


def in_the_engine(costs: Figure, case: str, keys: int) -> None:
    stages, without = ours(f"stages/{keys}"), ours(f"without/{keys}")
    costs.add(case, "the engine, in all", without["nothing"])
    for name, parts in SAMPLED.items():
        costs.add(case, f"{name} (sampled)", sum(stages[part] for part in parts))
    for name in LEFT_OUT:
        costs.add(case, f"{name} (left out)", without["nothing"] - without[name])
    costs.add(case, "writing the log (timed alone)", stages["persist"])


def cpu_of_nodes(started: Cluster, load: Sequence[str]) -> list[float]:
    """Each node's ns for a put at the first."""
    with loading(started.nodes[:1], *load, pinned=True) as results:
        before = [node.cpu_seconds() for node in started.nodes]
    if len(started.nodes) > 1:
        seconds_until_all_have(started)
    return [
        (node.cpu_seconds() - then) * 1e9 / results["sent"]
        for node, then in zip(started.nodes, before, strict=True)
    ]


def in_a_node(lab: Lab, costs: Figure, case: str, in_flight: int) -> None:
    """Each round gives a sample. The nodes take short turns in it, in any order, so that the
    machine's changes of speed fall on all alike. The load has no fixed rate, at which a slower node
    would gather more into each write, and seem cheaper."""
    load = ["--api=etcd", "--keys=1000", "--workload=update", f"--in-flight={in_flight}"]
    load.append(f"--duration={lab.pick(100, 400, 400)}ms")
    with (
        cluster("dismerge", flags=["--persister=memory"], pinned=True) as in_memory,
        cluster("dismerge", pinned=True) as on_tmpfs,
        cluster("dismerge", disk=BUILD, pinned=True) as on_disk,
        cluster("dismerge", 3, pinned=True) as three,
    ):
        clusters = [in_memory, on_tmpfs, on_disk, three]
        for _ in range(lab.pick(1, 3, 7)):
            times = {i: cpu_of_nodes(clusters[i], load) for i in random.sample(range(4), 4)}
            [volatile], [alone], [with_disk], [writer, *peers] = (times[i] for i in range(4))
            costs.add(case, "a lone node on tmpfs, in all", alone)
            costs.add(case, "durability on tmpfs (left out)", alone - volatile)
            costs.add(case, "durability on a disk (left out)", with_disk - volatile)
            costs.add(case, "each peer, at the writer (left out)", (writer - alone) / len(peers))
            costs.add(case, "each peer, at the peer", sum(peers) / len(peers))


def guarantees(lab: Lab) -> None:
    """What each guarantee costs: sampled in a profile, or left out of an otherwise equal run."""
    costs = lab.figure("guarantees", "What each guarantee adds to a put", "", "ns of CPU", "y")
    for _ in range(lab.repeats):
        in_the_engine(costs, "overwriting", 1000)
        in_the_engine(costs, "a new key", 10**6)
        in_a_node(lab, costs, "256 in flight", 256)
        in_a_node(lab, costs, "one client", 1)
