"""The servers of the cluster: etcd, the API server, the controller manager and the node."""

import base64
import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from http.client import HTTPSConnection
from pathlib import Path
from typing import Any

from jangar.dev.certificates import Authority
from jangar.dev.errors import StackError
from jangar.dev.folder import LOOPBACK, StackFolder
from jangar.dev.parts.base import Part, answers

_CONTROLLERS = (
    "job,ttl-after-finished,garbagecollector,namespace,serviceaccount,deployment,replicaset,"
    "statefulset,resourcequota,clusterrole-aggregation,root-ca-cert-publisher,podgc"
)
_AUDIT_POLICY = {
    "apiVersion": "audit.k8s.io/v1",
    "kind": "Policy",
    "omitStages": ["RequestReceived"],
    "rules": [
        {"level": "None", "users": ["system:apiserver", "control-plane"]},
        {"level": "Metadata"},
    ],
}


class ClusterPart(Part):
    def __init__(self, folder: StackFolder, name: str) -> None:
        super().__init__(folder, name)
        self.authority = Authority(folder)

    @property
    def port(self) -> int:
        return self.folder.port(self.name)

    @property
    def url(self) -> str:
        return f"https://{LOOPBACK}:{self.port}"

    def is_ready(self) -> bool:
        return answers(self.port, "/readyz", self.authority.client_context())

    def _command_line(self, program: str, flags: Mapping[str, object]) -> list[str | Path]:
        return [self.folder.data("bin") / program, *(f"--{k}={v}" for k, v in flags.items())]


class Etcd(ClusterPart):
    def __init__(self, folder: StackFolder) -> None:
        super().__init__(folder, "etcd")

    def command(self) -> Sequence[str | Path]:
        peer = f"https://{LOOPBACK}:{self.folder.port('etcd-peer')}"
        tls = {
            "cert-file": self.authority.identity,
            "key-file": self.authority.identity,
            "trusted-ca-file": self.authority.certificate,
            "client-cert-auth": "true",
        }
        flags = {
            "data-dir": self.folder.data(self.name) / "data",
            "listen-client-urls": self.url,
            "advertise-client-urls": self.url,
            "listen-peer-urls": peer,
            "initial-advertise-peer-urls": peer,
            "initial-cluster": f"default={peer}",
            **tls,
            **{f"peer-{flag}": value for flag, value in tls.items()},
            "unsafe-no-fsync": "true",
            # Even a single member waits for an election timeout before it serves.
            "heartbeat-interval": 20,
            "election-timeout": 200,
            "logger": "zap",  # The default logger of etcd 3.4 ignores the level.
            "log-level": "warn",
        }
        return self._command_line("etcd", flags)

    def is_ready(self) -> bool:
        return answers(self.port, "/health", self.authority.client_context())

    def compact(self) -> None:
        """Drop every revision but the newest."""
        # Write a key first, because etcd refuses to compact the same revision twice.
        written = self._call("kv/put", {"key": base64.b64encode(b"/compacted").decode()})
        self._call("kv/compaction", {"revision": written["header"]["revision"]})

    def _call(self, method: str, request: Mapping[str, str]) -> Any:
        tls = self.authority.client_context()
        connection = HTTPSConnection(LOOPBACK, self.port, timeout=30, context=tls)
        try:
            connection.request("POST", f"/v3/{method}", json.dumps(request))
            response = connection.getresponse()
            if response.status != 200:
                raise StackError(f"etcd refused {method}: {response.read().decode()}")
            return json.load(response)
        finally:
            connection.close()


class ApiServer(ClusterPart):
    def __init__(self, folder: StackFolder) -> None:
        super().__init__(folder, "apiserver")

    @property
    def audit_log(self) -> Path:
        return self.folder.logs / "audit.log"

    def configure(self, users: Mapping[str, str], *, audit: bool) -> None:
        """Call this before the first start. `users` maps each user with a token to a group."""
        rows = [f"{self.token(user)},{user},{user},{group}\n" for user, group in users.items()]
        self._tokens.write_text("".join(rows))
        if audit:
            self._audit_policy.write_text(json.dumps(_AUDIT_POLICY))

    def users(self) -> list[str]:
        return [row.split(",")[1] for row in self._tokens.read_text().splitlines()]

    def token(self, user: str) -> str:
        return self.folder.secret(f"token-{user}")

    def command(self) -> Sequence[str | Path]:
        identity, authority = self.authority.identity, self.authority.certificate
        flags = {
            "bind-address": LOOPBACK,
            "advertise-address": LOOPBACK,
            "secure-port": self.port,
            "endpoint-reconciler-type": "none",
            "service-cluster-ip-range": "10.96.0.0/16",
            "tls-cert-file": identity,
            "tls-private-key-file": identity,
            "client-ca-file": authority,
            "token-auth-file": self._tokens,
            "authorization-mode": "RBAC",
            "service-account-issuer": "https://kubernetes.default.svc",
            "service-account-key-file": self.authority.signing_key,
            "service-account-signing-key-file": self.authority.signing_key,
            "etcd-servers": Etcd(self.folder).url,
            "etcd-cafile": authority,
            "etcd-certfile": identity,
            "etcd-keyfile": identity,
            "kubelet-preferred-address-types": "InternalIP",
            "kubelet-certificate-authority": authority,
            "kubelet-client-certificate": identity,
            "kubelet-client-key": identity,
            # OpenShift turns this on, and the operator then needs more RBAC permissions.
            "enable-admission-plugins": "OwnerReferencesPermissionEnforcement",
            # These add a taint and a finalizer that no controller here would remove.
            "disable-admission-plugins": "TaintNodesByCondition,StorageObjectInUseProtection",
            # Otherwise open watches hold up a clean stop for a minute.
            "shutdown-send-retry-after": "true",
            "shutdown-watch-termination-grace-period": "1s",
        }
        if self._audit_policy.exists():
            flags |= {
                "audit-policy-file": self._audit_policy,
                "audit-log-path": self.audit_log,
                "audit-log-maxsize": 0,  # Never rotated, so that one file holds every request.
            }
        return self._command_line("kube-apiserver", flags)

    @property
    def _tokens(self) -> Path:
        return self.folder.data(self.name) / "tokens.csv"

    @property
    def _audit_policy(self) -> Path:
        return self.folder.data(self.name) / "audit-policy.json"


class ControllerManager(ClusterPart):
    def __init__(self, folder: StackFolder, kubeconfig: Path) -> None:
        super().__init__(folder, "controller-manager")
        self._kubeconfig = kubeconfig

    def command(self) -> Sequence[str | Path]:
        flags = {
            "kubeconfig": self._kubeconfig,
            "controllers": _CONTROLLERS,
            "leader-elect": "false",
            "bind-address": LOOPBACK,
            "secure-port": self.port,
            "tls-cert-file": self.authority.identity,
            "tls-private-key-file": self.authority.identity,
            "root-ca-file": self.authority.certificate,
            "kube-api-qps": 1000,
            "kube-api-burst": 2000,
        }
        return self._command_line("kube-controller-manager", flags)

    def is_ready(self) -> bool:
        return answers(self.port, "/healthz", self.authority.client_context())


class Node(ClusterPart):
    """The stand-in for a scheduler, a kubelet and a container runtime."""

    def __init__(self, folder: StackFolder, kubeconfig: Path) -> None:
        super().__init__(folder, "node")
        self._kubeconfig = kubeconfig

    @property
    def shared(self) -> Path:
        """A folder that every pod can write to, under the same path as the host."""
        return self.folder.data("shared")

    @property
    def may_use_mount_namespace(self) -> bool:
        return not self._no_namespace.exists()

    @contextmanager
    def without_mount_namespace(self) -> Iterator[None]:
        """Inside the block, the node runs as if the kernel allowed no mount namespaces."""
        self.stop()
        self._no_namespace.touch()
        try:
            self.start()
            yield
        finally:
            self.stop()
            self._no_namespace.unlink()
            self.start()

    def claim_folder(self, namespace: str, claim: str) -> Path:
        """Return the folder that holds the files of a PersistentVolumeClaim."""
        return self.folder.data(f"claims/{namespace}/{claim}")

    def command(self) -> Sequence[str | Path]:
        return [sys.executable, "-P", "-m", "jangar.dev.node", self.folder.path]

    def environment(self) -> Mapping[str, str]:
        return {"KUBECONFIG": str(self._kubeconfig)}

    @property
    def _no_namespace(self) -> Path:
        return self.folder.data(self.name) / "no-mount-namespace"
