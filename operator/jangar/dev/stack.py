"""The local stack as one object, for `jangar dev`, the demo, tests and benchmarks."""

import os
import tempfile
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Self

from jangar.dev.binaries import control_plane_binaries, gitea_binary, helm_binary, minio_binary
from jangar.dev.binaries.cache import ProgressCallback
from jangar.dev.cleanup_process import CleanupProcess
from jangar.dev.cluster import LocalCluster
from jangar.dev.errors import StackError
from jangar.dev.folder import StackFolder, remove_tree
from jangar.dev.parts import operator as operator_module
from jangar.dev.parts.base import Part
from jangar.dev.parts.gitea import GiteaServer
from jangar.dev.parts.nats import NatsServer
from jangar.dev.parts.operator import LocalOperator, Settings
from jangar.dev.parts.postgres import PostgresServer
from jangar.dev.parts.s3 import S3Server
from jangar.dev.programs import script_folders


class Stack(LocalCluster):
    """A stack that runs during a `with` block and is removed after it, even if this process dies.

    Without `with`, `Stack(path)` attaches to a stack that another process started in that folder.
    With no path, the stack lives in a temporary folder, which is kept only after a failure, for its
    logs.
    """

    def __init__(
        self,
        path: Path | None = None,
        *,
        operator: bool = True,
        messaging: bool = True,
        nats_credentials: bool = True,
        settings: Settings | None = None,
        users: Sequence[str] = (),
        audit: bool = False,
        helm: bool = False,
        forge: bool = False,
        s3: bool = False,
        progress: ProgressCallback = lambda _: None,
    ) -> None:
        super().__init__(StackFolder(path or Path(tempfile.mkdtemp(prefix="jangar-"))))
        self.nats = NatsServer(self.folder)
        self.postgres = PostgresServer(self.folder)
        self.gitea = GiteaServer(self.folder)
        self.s3 = S3Server(self.folder)
        self.operator = LocalOperator(self.folder)
        self._is_temporary = path is None
        self._with_operator = operator
        self._with_messaging = messaging
        self._with_nats_credentials = nats_credentials
        self._with_audit = audit
        self._with_helm = helm
        self._with_forge = forge
        self._with_s3 = s3
        self._settings = settings or {}
        self._users = users
        self._progress = progress
        self._cleanup: CleanupProcess | None = None

    @property
    def parts(self) -> dict[str, Part]:
        """The parts by name, in the order in which they start."""
        cluster = (self.etcd, self.apiserver, self.controller_manager, self.node)
        forge = [self.gitea] if self._with_forge or self.folder.recorded(self.gitea.name) else []
        s3 = [self.s3] if self._with_s3 or self.folder.recorded(self.s3.name) else []
        servers = (self.nats, self.postgres, *s3, *forge, self.operator)
        return {part.name: part for part in (*cluster, *servers)}

    def up(self) -> Self:
        """Build what is missing, start every part, and return when all are ready."""
        with self.folder.starting():
            self._cleanup = CleanupProcess(self.folder)
            try:
                self._start()
            except BaseException as failure:
                self.__exit__(type(failure))
                raise
        return self

    def resume(self) -> None:
        """Start or unfreeze every part that has run before, and return when all are ready."""
        for part in self.parts.values():
            if self.folder.recorded(part.name):
                part.start()

    def detach(self) -> None:
        """Let the stack outlive this process."""
        if self._cleanup:
            self._cleanup.dismiss()
            self._cleanup = None

    def down(self) -> None:
        """End every part and pod, and remove everything but the logs."""
        self.folder.clear()
        self.detach()

    def env(self) -> dict[str, str]:
        """Return the variables that point kubectl, `jangar` and other tools at this stack."""
        path = [str(self.folder.data("bin")), *script_folders(), *os.get_exec_path()]
        env = {"PATH": os.pathsep.join(dict.fromkeys(path)), "KUBECONFIG": str(self.kubeconfig)}
        if self.folder.recorded(self.nats.name):
            env |= self.nats.client_env() | self.nats.settings_env()
        if self.folder.recorded(self.postgres.name):
            env["JANGAR_DATABASE_URL"] = self.postgres.url
        if self.folder.recorded(self.s3.name):
            env |= self.s3.settings_env()
        if self.folder.recorded(self.gitea.name):
            env |= {"GITEA_URL": self.gitea.url, "GITEA_PASSWORD": self.gitea.password}
        return env | {
            "JANGAR_URL": self.operator.url,
            "JANGAR_WEBHOOK_URL": self.operator.webhook_url,
            "JANGAR_METRICS_URL": self.operator.metrics_url,
            "JANGAR_TOKEN": self.user_token(),
        }

    def tool_env(self) -> dict[str, str]:
        """Return the complete environment for a tool that must not see the user's own settings."""
        return self._kubectl_env() | self.env()

    def configure_operator(
        self,
        settings: Settings | None = None,
        *,
        kubeconfig: Path | None = None,
        arguments: Sequence[str] = ("operator",),
        replica: LocalOperator | None = None,
    ) -> LocalOperator:
        """Configure a replica, by default the stack's own operator, for its next start.

        `settings` override the stack's settings.
        """
        replica = replica or self.operator
        chosen = {**self._operator_settings(), **(settings or {})}
        replica.configure(kubeconfig or self.operator_kubeconfig, chosen, arguments)
        return replica

    def start_operator(
        self,
        settings: Settings | None = None,
        *,
        kubeconfig: Path | None = None,
        arguments: Sequence[str] = ("operator",),
        wait: bool = True,
    ) -> LocalOperator:
        """Start another replica on its own ports. Use it in a `with` block to stop it again."""
        names = (f"operator-{number}" for number in count(2))
        name = next(name for name in names if not (self.folder.state / name).exists())
        replica = LocalOperator(self.folder, name)
        self.configure_operator(
            settings, kubeconfig=kubeconfig, arguments=arguments, replica=replica
        )
        try:
            return replica.start(wait=wait)
        except StackError:
            replica.kill()
            raise

    def __enter__(self) -> Self:
        return self.up()

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self.down()
        if self._is_temporary and failure in (None, KeyboardInterrupt):
            remove_tree(self.folder.path)

    def _start(self) -> None:
        binaries = control_plane_binaries(self._progress)
        if self._with_helm:
            binaries["helm"] = helm_binary(self._progress)
        if self._with_forge:
            gitea_binary(self._progress)
        if self._with_s3:
            minio_binary(self._progress)
        self._prepare_cluster(binaries, self._users, audit=self._with_audit)

        self._progress("Starting etcd and the API server.")
        self.etcd.start()
        self.apiserver.start(wait=False)
        self.node.start(wait=False)
        if self._with_messaging:
            self._progress("Starting NATS and PostgreSQL.")
            if self._with_nats_credentials:
                self.nats.make_keys()
            self.nats.start()
            self.postgres.start()
        if self._with_s3:
            self._progress("Starting S3.")
            self.s3.start()
        if self._with_forge:
            self._progress("Starting Gitea.")
            self.gitea.start()
        self.apiserver.wait_until_ready()
        # Install the CRDs before the controller manager starts, because its garbage collector looks
        # for new kinds only every 30 s.
        self._install_crds()

        self.configure_operator()
        self._progress("Starting the controllers and the node.")
        self.controller_manager.start(wait=False)
        if self._with_operator:
            self._progress("Starting the operator.")
            self.operator.start(wait=False)
        self.controller_manager.wait_until_ready()
        self.create_namespace("default")
        self.node.wait_until_ready()
        if self._with_operator:
            self.operator.wait_until_ready()

    def _install_crds(self) -> None:
        # These are slow to import, and are needed only when a stack starts.
        from jangar.resources.admission import admission_policies
        from jangar.resources.crds import all_crds

        namespace = {"name": operator_module.NAMESPACE}
        approver_policy, *others = admission_policies()
        # This operator is an admin, and the policy takes no admin's word for an approver's name.
        is_other = f"request.userInfo.username != '{operator_module.USER}'"
        approver_policy["spec"]["matchConditions"] = [{"name": "others", "expression": is_other}]
        self.apply(approver_policy, *others)
        self.apply(*all_crds(), {"apiVersion": "v1", "kind": "Namespace", "metadata": namespace})
        # `kubectl wait` fails instead of waiting if a CRD has no conditions yet, so retry it.
        established = ("wait", "crd", "--all", "--for=condition=Established")
        self._insist(established, "the CRDs were not established", self.apiserver.log)

    def _operator_settings(self) -> dict[str, str | None]:
        stores = ("JANGAR_NATS_", "JANGAR_DATABASE_", "JANGAR_S3_")
        ours = {name: value for name, value in self.env().items() if name.startswith(stores)}
        return {**ours, **self._settings}
