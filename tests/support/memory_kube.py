"""Holds Kubernetes objects in a dict, for table tests of a controller's decisions.

It has versions, generations, finalizers and a status subresource. It has no schema and no
controllers of its own: whatever depends on those is tested against the real API server.
"""

import base64
import copy
import itertools

from jangar.kube.errors import Conflict, NotFound


class MemoryKube:
    def __init__(self, caches, clock):
        self.objects, self.writes, self.reads = {}, [], []
        #: An error to raise for each (method, kind).
        self.failing = {}
        self._caches, self._clock, self._versions = caches, clock, itertools.count(1)

    def fence(self):
        pass

    async def get(self, kind, namespace, name):
        self._fail_if_told("get", kind)
        self.reads.append((kind.name, name))
        return copy.deepcopy(self.objects.get((kind, namespace, name)))

    async def list(self, kind, namespace=None, **_):
        return [copy.deepcopy(body) for key, body in self.objects.items() if key[0] == kind]

    async def collect(self, kind, namespace, reduce, **_):
        return [reduce(body) for body in await self.list(kind, namespace)], "0"

    async def create(self, kind, namespace, body):
        self._fail_if_told("create", kind)
        body = copy.deepcopy(body)
        if (kind, namespace, body["metadata"]["name"]) in self.objects:
            raise Conflict("it exists", 409)
        for key, value in body.pop("stringData", {}).items():
            body.setdefault("data", {})[key] = base64.b64encode(value.encode()).decode()
        body["metadata"] |= {
            "namespace": namespace,
            "uid": f"00000000-0000-0000-0000-{next(self._versions):012}",
            "generation": 1,
            "creationTimestamp": self._timestamp(),
        }
        return self._store(kind, body)

    async def replace(self, kind, body, sub=""):
        self._fail_if_told("replace", kind)
        metadata = body["metadata"]
        stored = self._current(kind, metadata["namespace"], metadata["name"], metadata)
        return self._store(kind, stored | {"status": body["status"]} if sub else body)

    async def patch(self, kind, namespace, name, changes):
        stored = self._current(kind, namespace, name, changes.get("metadata", {}))
        merged = _merge(stored, changes)
        merged["metadata"]["generation"] += merged.get("spec") != stored.get("spec")
        return self._store(kind, merged)

    async def delete(self, kind, namespace, name, *, version=None, **_):
        stored = self._current(kind, namespace, name, {"resourceVersion": version})
        stored["metadata"]["deletionTimestamp"] = self._timestamp()
        self._store(kind, stored)

    def _current(self, kind, namespace, name, expected):
        if (stored := self.objects.get((kind, namespace, name))) is None:
            raise NotFound("there is none", 404)
        if expected.get("resourceVersion") not in (None, stored["metadata"]["resourceVersion"]):
            raise Conflict("it has changed", 409)
        return copy.deepcopy(stored)

    def _store(self, kind, body):
        """Save an object, and deliver the change to its cache as a watch would."""
        body = copy.deepcopy(body)
        metadata = body["metadata"]
        metadata["resourceVersion"] = str(next(self._versions))
        key = (kind, metadata["namespace"], metadata["name"])
        self.objects[key] = body
        self.writes.append((kind.name, metadata["name"]))
        is_gone = "deletionTimestamp" in metadata and not metadata.get("finalizers")
        if is_gone:
            del self.objects[key]
        if kind in self._caches:
            event = {"type": "DELETED" if is_gone else "MODIFIED", "object": copy.deepcopy(body)}
            self._caches[kind].apply(event)
        return copy.deepcopy(body)

    def _fail_if_told(self, method, kind):
        if error := self.failing.get((method, kind)):
            raise error

    def _timestamp(self):
        return self._clock.now().strftime("%Y-%m-%dT%H:%M:%SZ")


def _merge(target, changes):
    if not isinstance(changes, dict):
        return changes
    merged = dict(target) if isinstance(target, dict) else {}
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = _merge(merged.get(key), value)
    return merged
