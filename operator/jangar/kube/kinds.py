"""The kinds of object that Jangar reads and writes, and where the API serves them."""

from typing import Any, Final, NamedTuple, TypeAlias
from urllib.parse import quote

#: An object as the API serves it.
Json: TypeAlias = dict[str, Any]


class Kind(NamedTuple):
    group: str
    version: str
    plural: str
    name: str

    @property
    def api_version(self) -> str:
        return f"{self.group}/{self.version}" if self.group else self.version

    def path(self, namespace: str | None = None, name: str | None = None, sub: str = "") -> str:
        """Return the URL path of a collection, an object or its subresource."""
        parts = ["apis" if self.group else "api", self.api_version]
        if namespace:
            parts += ["namespaces", _segment(namespace)]
        parts.append(self.plural)
        if name is not None:
            parts.append(_segment(name))
        if sub:
            parts.append(sub)
        return "/" + "/".join(parts)


def _segment(name: str) -> str:
    # An empty name would address the whole collection, and `..` would address its parent.
    return quote(name if name.strip(".") else f"<{name}>", safe="", errors="replace")


def _jangar(plural: str, name: str) -> Kind:
    return Kind("agents.jangar.dev", "v1alpha1", plural, name)


AGENT: Final = _jangar("agents", "Agent")
AGENT_APPROVAL: Final = _jangar("agentapprovals", "AgentApproval")
AGENT_POLICY: Final = _jangar("agentpolicies", "AgentPolicy")
AGENT_POOL: Final = _jangar("agentpools", "AgentPool")
AGENT_PROVIDER: Final = _jangar("agentproviders", "AgentProvider")
AGENT_PULL_REQUEST: Final = _jangar("agentpullrequests", "AgentPullRequest")
AGENT_REPOSITORY: Final = _jangar("agentrepositories", "AgentRepository")
AGENT_RUN: Final = _jangar("agentruns", "AgentRun")
IMPLEMENTATION_SOURCE: Final = _jangar("implementationsources", "ImplementationSource")
IMPLEMENTATION_SPEC: Final = _jangar("implementationspecs", "ImplementationSpec")
MEMORY: Final = _jangar("memories", "Memory")

CONFIG_MAP: Final = Kind("", "v1", "configmaps", "ConfigMap")
EVENT: Final = Kind("", "v1", "events", "Event")
NAMESPACE: Final = Kind("", "v1", "namespaces", "Namespace")
NODE: Final = Kind("", "v1", "nodes", "Node")
POD: Final = Kind("", "v1", "pods", "Pod")
SECRET: Final = Kind("", "v1", "secrets", "Secret")
SERVICE: Final = Kind("", "v1", "services", "Service")
SERVICE_ACCOUNT: Final = Kind("", "v1", "serviceaccounts", "ServiceAccount")
DEPLOYMENT: Final = Kind("apps", "v1", "deployments", "Deployment")
JOB: Final = Kind("batch", "v1", "jobs", "Job")
LEASE: Final = Kind("coordination.k8s.io", "v1", "leases", "Lease")
CRD: Final = Kind(
    "apiextensions.k8s.io", "v1", "customresourcedefinitions", "CustomResourceDefinition"
)
TOKEN_REVIEW: Final = Kind("authentication.k8s.io", "v1", "tokenreviews", "TokenReview")
SELF_SUBJECT_REVIEW: Final = Kind(
    "authentication.k8s.io", "v1", "selfsubjectreviews", "SelfSubjectReview"
)
SUBJECT_ACCESS_REVIEW: Final = Kind(
    "authorization.k8s.io", "v1", "subjectaccessreviews", "SubjectAccessReview"
)
