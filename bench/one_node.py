"""One node, beside one etcd."""

from lab import Lab
from servers import BUILD, TMPFS, cluster, least_of_etcds, load, stores


def cost(lab: Lab) -> None:
    """Server CPU for a request, with 256 calls in flight. Server and load each have a core."""
    costs = lab.figure("cost", "Server CPU for a durable request", "load", "µs")
    loads = {
        "etcd put": ["--api=etcd", "--workload=update", "--in-flight=256"],
        "etcd YCSB A": ["--api=etcd", "--workload=a", "--in-flight=256"],
        "capnp empty": ["--workload=nothing", "--in-flight=256"],
        "capnp put": ["--workload=update", "--in-flight=256"],
        "capnp YCSB A": ["--workload=a", "--in-flight=256"],
        "capnp batch": ["--workload=update", "--batch=100", "--in-flight=1600"],
    }
    for _ in range(lab.repeats):
        for name, flags in loads.items():
            for kind in stores(lab) if name.startswith("etcd") else ["dismerge"]:
                with cluster(kind, pinned=True) as started:
                    results = load(
                        started.nodes,
                        *flags,
                        "--keys=1000",
                        f"--seed={lab.seed}",
                        f"--duration={lab.pick('200ms', '1500ms', '5s')}",
                        pinned=True,
                    )
                costs.add(kind, name, results["cpu_us"])

    def of(name: str, kind: str = "dismerge") -> float:
        return costs.median(kind, name)

    for name, theirs, bound in (
        ("etcd put", "etcd put", 14),
        ("etcd YCSB A", "etcd YCSB A", 12),
        ("capnp put", "etcd put", 20),
        ("capnp batch", "etcd put", 40),
    ):
        ratio = least_of_etcds(costs, theirs) / of(name)
        lab.target(f"{name}, times etcd's rate per CPU-second", ratio, "at least", bound)
    lab.target(
        "CPU of a commit a request, to batching",
        of("etcd put") / of("etcd put", "mergeable"),
        "at most",
        1.15,
    )


def rates(lab: Lab) -> None:
    """YCSB A through the etcd API at rising rates, on tmpfs and on the checkout's disk."""
    for place, disk in lab.pick(
        {"tmpfs": TMPFS}, {"tmpfs": TMPFS, "disk": BUILD}, {"tmpfs": TMPFS, "disk": BUILD}
    ).items():
        tails = lab.figure(
            f"rate_p99_{place}", f"One node on {place}: p99", "offered a second", "µs", "xy"
        )
        achieved = lab.figure(
            f"rate_{place}",
            f"One node on {place}: rate",
            "offered a second",
            "answered a second",
            "xy",
        )
        spread = lab.figure(
            f"cdf_{place}", f"One node on {place} at 10,000 a second", "percentile", "µs", "y"
        )
        offers = lab.pick(
            [], [2500, 160_000], [2500, 5000, 20_000, 40_000, 80_000, 160_000, 320_000]
        )
        for rate in [*[10_000] * lab.repeats, *offers]:
            for kind in stores(lab):
                with cluster(kind, disk=disk) as started:
                    results = load(
                        started.nodes,
                        "--api=etcd",
                        f"--rate={rate}",
                        "--keys=1000",
                        "--timeout=1s",
                        f"--seed={lab.seed}",
                        f"--duration={lab.pick('200ms', '1500ms', '5s')}",
                    )
                achieved.add(kind, rate, results["per_second"])
                if "p99_us" in results:
                    tails.add(kind, rate, results["p99_us"])
                for percent, latency in enumerate(
                    results["percentiles_us"][:100] if rate == 10_000 else ()
                ):
                    spread.add(kind, percent, latency)
        for percent in (50, 99):
            lab.target(
                f"p{percent} at 10,000 a second on {place}, to etcd's",
                spread.median("dismerge", percent) / least_of_etcds(spread, percent),
                "at most",
                1,
            )
