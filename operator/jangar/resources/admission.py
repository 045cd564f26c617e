"""The ValidatingAdmissionPolicies, which check what a CRD cannot: who writes an object."""

from collections.abc import Sequence
from typing import Any

from jangar.resources.agent import Agent
from jangar.resources.approval import ATTEST_APPROVERS, AgentApproval
from jangar.resources.base import GROUP
from jangar.resources.catalog import KINDS
from jangar.resources.restore import SAVED_STATUS_ANNOTATION, RestorableResource


def admission_policies() -> list[dict[str, Any]]:
    """Return each policy, followed by its binding."""
    return [*_approver_policy(), *_restore_policy()]


def _approver_policy() -> list[dict[str, Any]]:
    """Nobody but Jangar's API may create an approval in someone else's name.

    Its right is cluster-wide, so no namespace's admin can grant it. A wildcard does not count, or
    every cluster admin and GitOps controller would have it.
    """
    verb, resource = ATTEST_APPROVERS
    approvers = f"authorizer.group('{GROUP}').resource('{resource}')"
    is_api = f"{approvers}.check('{verb}').allowed() && !{approvers}.check('*').allowed()"
    signed = {
        "expression": f"object.spec.approver == request.userInfo.username || {is_api}",
        "messageExpression": "'spec.approver must be your user name: ' + request.userInfo.username",
    }
    return _policy("approver", [AgentApproval.plural], ["CREATE"], signed)


def _restore_policy() -> list[dict[str, Any]]:
    """A saved status becomes a status, and could name the checkpoint of any run in its namespace.

    So it needs the right to write a status, or the trust that is given to those who write Agents.
    """
    key = f"'{SAVED_STATUS_ANNOTATION}'"
    saved = f"object.metadata.?annotations[?{key}].orValue('')"
    agents = f"authorizer.group('{GROUP}').resource('{Agent.plural}').namespace(request.namespace)"
    cases = (
        f"!{saved}.startsWith(object.metadata.name + ' ')",
        f"oldObject != null && oldObject.metadata.?annotations[?{key}].orValue('') == {saved}",
        "authorizer.requestResource.subresource('status').check('update').allowed()",
        f"{agents}.check('create').allowed()",
    )
    trusted = {
        "expression": " || ".join(cases),
        "message": "restoring it needs the right to create Agents in its namespace. To start it "
        f"anew, give it another name or remove the annotation {SAVED_STATUS_ANNOTATION}",
    }
    plurals = [kind.plural for kind in KINDS if issubclass(kind, RestorableResource)]
    return _policy("restore", plurals, ["CREATE", "UPDATE"], trusted)


def _policy(
    name: str, plurals: Sequence[str], operations: Sequence[str], validation: dict[str, str]
) -> list[dict[str, Any]]:
    name = f"{name}.{GROUP}"
    head = {"apiVersion": "admissionregistration.k8s.io/v1", "metadata": {"name": name}}
    requests = {
        "apiGroups": [GROUP],
        "apiVersions": ["*"],
        "resources": plurals,
        "operations": operations,
    }
    policy = {
        "failurePolicy": "Fail",
        "matchConstraints": {"resourceRules": [requests]},
        "validations": [validation | {"reason": "Forbidden"}],
    }
    binding = {"policyName": name, "validationActions": ["Deny"]}
    return [
        head | {"kind": "ValidatingAdmissionPolicy", "spec": policy},
        head | {"kind": "ValidatingAdmissionPolicyBinding", "spec": binding},
    ]
