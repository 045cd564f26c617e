"""A Kubernetes cluster in a stack's folder, and clients for it."""

import base64
import json
import re
import subprocess
import time
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jangar.dev.binaries import kubectl_binary
from jangar.dev.certificates import ADMINS, Authority
from jangar.dev.errors import StackError, log_tail
from jangar.dev.folder import StackFolder
from jangar.dev.parts import operator
from jangar.dev.parts.base import inherited_environment
from jangar.dev.parts.cluster import ApiServer, ControllerManager, Etcd, Node
from jangar.kube.kinds import SERVICE_ACCOUNT

if TYPE_CHECKING:
    from jangar.dev.admin import Admin

ADMIN = "admin"
_USERS = "jangar:users"
_CONTEXT = "jangar-dev"
_SETTLE_SECONDS = 120


class LocalCluster:
    def __init__(self, folder: StackFolder) -> None:
        self.folder = folder
        self.authority = Authority(folder)
        self.kubeconfig = self._kubeconfig_path(ADMIN)
        self.operator_kubeconfig = self._kubeconfig_path(operator.USER)
        self.etcd = Etcd(folder)
        self.apiserver = ApiServer(folder)
        self.controller_manager = ControllerManager(folder, self._kubeconfig_path("controllers"))
        self.node = Node(folder, self._kubeconfig_path("node"))
        self._admins: dict[str, Admin] = {}

    def kubectl(
        self, *arguments: str | Path, stdin: str | None = None, check: bool = True
    ) -> subprocess.CompletedProcess[str]:
        """Run kubectl as the admin. With `check`, a failure raises kubectl's error message."""
        done = subprocess.run(
            [self.folder.data("bin") / "kubectl", *arguments],
            env=self._kubectl_env(),
            input=stdin or "",
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        if check and done.returncode:
            command = " ".join(map(str, arguments))
            raise StackError(f"kubectl {command}: {done.stderr.strip()}")
        return done

    @property
    def admin(self) -> "Admin":
        """A client for the API server, which is much faster than starting `kubectl`."""
        from jangar.dev.admin import Admin  # Slow to import.

        # A stack that starts again in this folder has a new token, port and authority.
        token = self.user_token()
        if token not in self._admins:
            self._admins = {token: Admin(self.apiserver.url, self.authority.certificate, token)}
        return self._admins[token]

    def apply(self, *objects: Mapping[str, Any], namespace: str | None = None) -> None:
        """Use server-side apply, which has no limit on the size of an annotation."""
        for each in objects:
            self.admin.apply(each, namespace or "default")

    def get(self, *arguments: str) -> Any:
        """Run `kubectl get`, and return its parsed JSON."""
        return json.loads(self.kubectl("get", *arguments, "--output=json").stdout)

    def create_namespace(self, name: str) -> None:
        """Create the namespace, and return once pods can be created in it."""
        self.apply({"apiVersion": "v1", "kind": "Namespace", "metadata": {"name": name}})
        accounts = f"{SERVICE_ACCOUNT.path(name)}?fieldSelector=metadata.name=default"
        deadline = time.monotonic() + _SETTLE_SECONDS
        while not self.admin.call("GET", accounts)["items"]:
            if time.monotonic() > deadline:
                log = log_tail(self.controller_manager.log)
                raise StackError(f"namespace {name} got no default ServiceAccount; {log}")
            time.sleep(0.02)

    def user_token(self, user: str = ADMIN) -> str:
        if user not in (users := self.apiserver.users()):
            raise StackError(f"{user} is not a user of this stack, which has {', '.join(users)}")
        return self.apiserver.token(user)

    def service_account_token(self, namespace: str, name: str) -> str:
        path = SERVICE_ACCOUNT.path(namespace, name, "token")
        issued = self.admin.call("POST", path, {"spec": {"expirationSeconds": 24 * 3600}})
        return str(issued["status"]["token"])

    def token_kubeconfig(
        self, name: str, token: str, *, namespace: str = "default", server: str | None = None
    ) -> Path:
        """Write a kubeconfig called `name`. `server` may be a proxy for the API server."""
        return self._write_kubeconfig(name, {"token": token}, namespace, server)

    def certificate_kubeconfig(
        self, user: str, group: str = _USERS, *, namespace: str = "default"
    ) -> Path:
        """Write a kubeconfig that authenticates as `user` with a client certificate."""
        issued = self.authority.issue(user, group)
        credentials = {
            "client-certificate-data": _base64(issued.cert_chain_pems[0].bytes()),
            "client-key-data": _base64(issued.private_key_pem.bytes()),
        }
        return self._write_kubeconfig(f"{user}-certificate", credentials, namespace, None)

    def audit_events(self, user: str | None = None) -> list[Any]:
        """Return one audit event for each request so far, oldest first, including open watches."""
        if not self.apiserver.audit_log.exists():
            raise StackError("this stack keeps no audit log: start it with audit=True")
        requests: dict[str, Any] = {}
        with self.apiserver.audit_log.open(encoding="utf-8", errors="replace") as log:
            for line in log:
                if line.endswith("}\n") and (user is None or user in line):
                    event = json.loads(line)
                    if user in (None, event["user"].get("username")):
                        requests.setdefault(event["auditID"], event)
        return list(requests.values())

    def compact(self) -> None:
        """Compact etcd, so that a watch from any earlier version is answered 410 Gone.

        The API server has a watch cache of its own, so it is restarted if it is running.
        """
        was_running = self.apiserver.is_running
        self.apiserver.kill()
        self.etcd.compact()
        if was_running:
            self.apiserver.start()

    def _kubectl_env(self) -> dict[str, str]:
        return inherited_environment() | {
            "KUBECONFIG": str(self.kubeconfig),
            "KUBECACHEDIR": str(self.folder.data("kubectl")),
            "KUBERC": "off",
        }

    def _insist(self, arguments: Sequence[str], failure: str, log: Path) -> None:
        """Run kubectl until it succeeds."""
        deadline = time.monotonic() + _SETTLE_SECONDS
        while self.kubectl(*arguments, check=False).returncode:
            if time.monotonic() > deadline:
                raise StackError(f"{failure}; {log_tail(log)}")
            time.sleep(0.05)

    def _prepare_cluster(
        self, binaries: Mapping[str, Path], users: Iterable[str], *, audit: bool
    ) -> None:
        kubectl = kubectl_binary(binaries["kube-apiserver"])
        for name, path in {**binaries, "kubectl": kubectl}.items():
            (self.folder.data("bin") / name).symlink_to(path)
        self.authority.create()
        admins = (ADMIN, operator.USER, "controllers", "node")
        groups = dict.fromkeys(map(_valid_name, users), _USERS) | dict.fromkeys(admins, ADMINS)
        self.apiserver.configure(groups, audit=audit)
        for user in admins:
            self.token_kubeconfig(user, self.user_token(user))

    def _write_kubeconfig(
        self, name: str, credentials: Mapping[str, str], namespace: str, server: str | None
    ) -> Path:
        cluster = {
            "server": server or self.apiserver.url,
            "certificate-authority-data": _base64(self.authority.certificate.read_bytes()),
        }
        context = {"cluster": _CONTEXT, "user": name, "namespace": namespace}
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": _CONTEXT, "cluster": cluster}],
            "users": [{"name": name, "user": credentials}],
            "contexts": [{"name": _CONTEXT, "context": context}],
            "current-context": _CONTEXT,
        }
        path = self._kubeconfig_path(name)
        path.touch(mode=0o600)
        path.write_text(json.dumps(config, indent=2))
        return path

    def _kubeconfig_path(self, name: str) -> Path:
        return self.folder.state / f"{_valid_name(name)}.kubeconfig"


def _valid_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.:@-]{0,199}", name, re.ASCII):
        raise StackError(f"{name!r} is not a name of up to 200 letters, digits and . : @ _ -")
    return name


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
