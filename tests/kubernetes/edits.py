"""Pairs of edits that two sites make to one object, and what the apiserver must then hold.

Each result must also pass the apiserver's validation, as a new object and as an update.
"""

from collections.abc import Callable
from dataclasses import dataclass

CORE = "/api/v1/namespaces/default"
DEPLOYMENTS = "/apis/apps/v1/namespaces/default/deployments"
BEACONS = "/apis/example.org/v1/namespaces/default/beacons"
CONTAINER = "/spec/template/spec/containers/0"


def list_of(kind, items, **more):
    return {"type": "array", "x-kubernetes-list-type": kind, "items": items, **more}


def object_of(**properties):
    return {"type": "object", "properties": properties}


TEXT = {"type": "string"}
LAMP = {**object_of(bearing=TEXT, colour=TEXT), "required": ["bearing"]}
BEACON_SPEC = object_of(
    lamps=list_of("map", LAMP, **{"x-kubernetes-list-map-keys": ["bearing"]}),
    tags=list_of("set", TEXT),
    steps=list_of("atomic", object_of(name=TEXT)),
    position={**object_of(north=TEXT, east=TEXT), "x-kubernetes-map-type": "atomic"},
)
BEACON_SCHEMA = {"openAPIV3Schema": object_of(spec=BEACON_SPEC)}
BEACON_DEFINITION = {
    "metadata": {"name": "beacons.example.org"},
    "spec": {
        "group": "example.org",
        "scope": "Namespaced",
        "names": {"plural": "beacons", "kind": "Beacon"},
        "versions": [{"name": "v1", "served": True, "storage": True, "schema": BEACON_SCHEMA}],
    },
}


def deployment(name, replicas=0, volumes=(), **container):
    labels = {"app": name}
    pod = {"containers": [{"name": "web", "image": "web:1", **container}], "volumes": volumes}
    template = {"metadata": {"labels": labels}, "spec": pod}
    spec = {"replicas": replicas, "selector": {"matchLabels": labels}, "template": template}
    return {"metadata": {"name": name}, "spec": spec}


def in_pod(**fields):
    return {"spec": {"template": {"spec": fields}}}


def in_container(**fields):
    return in_pod(containers=[{"name": "web", **fields}])


def pod_of(thing):
    return thing["spec"]["template"]["spec"]


def container_of(thing):
    return next(c for c in pod_of(thing)["containers"] if c["name"] == "web")


def setting(path, value):
    return [{"op": "add", "path": path, "value": value}]


def names(items, key="name"):
    return sorted(item[key] for item in items)


@dataclass
class Pair:
    path: str
    base: dict
    earlier: dict | list
    later: dict | list
    look: Callable
    expected: object

    @property
    def place(self):
        return f"{self.path}/{self.base['metadata']['name']}"


def service(name, *ports):
    return {"metadata": {"name": name}, "spec": {"ports": list(ports)}}


def beacon(name, **spec):
    return {
        "apiVersion": "example.org/v1",
        "kind": "Beacon",
        "metadata": {"name": name},
        "spec": spec,
    }


SECRET_VALUE = {"secretKeyRef": {"name": "s", "key": "k"}}
PAIRS = [
    Pair(
        DEPLOYMENTS,
        deployment("variables", env=[{"name": "A"}]),
        in_container(env=[{"name": "A", "value": "1"}, {"name": "B"}]),
        in_container(env=[{"name": "A", "valueFrom": SECRET_VALUE}, {"name": "C"}]),
        lambda d: names(container_of(d)["env"]),
        ["A", "B", "C"],
    ),
    Pair(
        DEPLOYMENTS,
        deployment("probe", livenessProbe={"exec": {"command": ["true"]}}),
        setting(f"{CONTAINER}/livenessProbe", {"httpGet": {"port": 80}, "periodSeconds": 3}),
        setting(f"{CONTAINER}/livenessProbe", {"tcpSocket": {"port": 80}}),
        lambda d: {"httpGet", "tcpSocket"} & set(container_of(d)["livenessProbe"]),
        {"tcpSocket"},
    ),
    Pair(
        DEPLOYMENTS,
        deployment("strategy"),
        setting("/spec/strategy", {"type": "Recreate"}),
        {"spec": {"strategy": {"rollingUpdate": {"maxSurge": 3}}}},
        lambda d: d["spec"]["strategy"]["type"],
        "RollingUpdate",
    ),
    Pair(
        DEPLOYMENTS,
        deployment("volume", volumes=[{"name": "cache", "emptyDir": {}}]),
        in_container(volumeMounts=[{"name": "cache", "mountPath": "/cache"}]),
        setting("/spec/template/spec/volumes", []) + setting(f"{CONTAINER}/image", "web:2"),
        lambda d: (names(pod_of(d)["volumes"]), container_of(d)["image"]),
        (["cache"], "web:2"),
    ),
    Pair(
        DEPLOYMENTS,
        deployment("resources", resources={"requests": {"cpu": "100m"}, "limits": {"cpu": "2"}}),
        in_container(resources={"requests": {"cpu": "1500m"}}),
        in_container(resources={"limits": {"cpu": "1"}}),
        lambda d: container_of(d)["resources"],
        {"requests": {"cpu": "1500m"}, "limits": {"cpu": "2"}},
    ),
    Pair(
        f"{CORE}/services",
        service("port-name", {"name": "http", "port": 80}),
        {"spec": {"ports": [{"name": "admin", "port": 81}]}},
        {"spec": {"ports": [{"name": "admin", "port": 82}]}},
        lambda s: names(s["spec"]["ports"], "port"),
        [80, 82],
    ),
    Pair(
        f"{CORE}/services",
        service("protocols", {"name": "http", "port": 80}),
        setting("/spec/ports/-", {"name": "udp", "port": 53, "protocol": "UDP"}),
        setting("/spec/ports/-", {"name": "tcp", "port": 53}),
        lambda s: names(s["spec"]["ports"]),
        ["http", "tcp", "udp"],
    ),
    Pair(
        f"{CORE}/services",
        service("external", {"name": "http", "port": 80}),
        {"spec": {"type": "ExternalName", "externalName": "example.org"}},
        {"spec": {"type": "LoadBalancer", "allocateLoadBalancerNodePorts": False}},
        lambda s: (s["spec"]["type"], "clusterIP" in s["spec"]),
        ("LoadBalancer", True),
    ),
    Pair(
        f"{CORE}/configmaps",
        {"metadata": {"name": "last-label", "labels": {"a": "1"}}},
        {"metadata": {"labels": {"b": "2"}}},
        {"metadata": {"labels": {"a": None}}},
        lambda m: m["metadata"]["labels"],
        {"b": "2"},
    ),
    Pair(
        BEACONS,
        beacon("merged", lamps=[{"bearing": "n"}], tags=["a"]),
        {"spec": {"lamps": [{"bearing": "n", "colour": "red"}], "tags": ["a", "b"]}},
        {"spec": {"lamps": [{"bearing": "n"}, {"bearing": "s"}], "tags": ["c"]}},
        lambda b: (b["spec"]["lamps"], sorted(b["spec"]["tags"]), b["metadata"]["generation"]),
        ([{"bearing": "n", "colour": "red"}, {"bearing": "s"}], ["b", "c"], 3),
    ),
    Pair(
        BEACONS,
        beacon("whole", steps=[{"name": "a"}], position={"north": "0", "east": "0"}),
        {"spec": {"steps": [{"name": "a"}, {"name": "b"}], "position": {"north": "1"}}},
        {"spec": {"steps": [{"name": "a"}, {"name": "c"}], "position": {"east": "2"}}},
        lambda b: (names(b["spec"]["steps"]), b["spec"]["position"]),
        (["a", "c"], {"north": "0", "east": "2"}),
    ),
]
