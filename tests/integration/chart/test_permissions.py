"""The chart grants each server just what `jangar doctor` asks for, and no more."""

from itertools import product

import pytest

from jangar.installation.permissions import (
    RequiredPermission,
    api_permissions,
    operator_permissions,
)
from jangar.settings.operator import OperatorSettings
from jangar.web.auth.access import READ_GENERAL
from tests.support.chart import EVERYTHING, render

READS = ("get", "list", "watch")
SCOPES = pytest.mark.parametrize("namespaces", [[], ["red", "jangar"]], ids=["cluster", "listed"])


def permissions_in(role):
    for rule in role["rules"]:
        keys = ("verbs", "apiGroups", "resources", "resourceNames")
        for verb, group, path, name in product(*(rule.get(key, [""]) for key in keys)):
            resource, _, sub = path.partition("/")
            yield RequiredPermission(
                verb, group, resource, sub, role["metadata"].get("namespace", ""), name
            )


def granted(chart, component):
    account = {"kind": "ServiceAccount", "name": f"jangar-{component}", "namespace": "jangar"}
    bound = {
        (each["metadata"].get("namespace"), each["roleRef"]["name"])
        for each in chart.all("RoleBinding", "ClusterRoleBinding")
        if account in each["subjects"]
    }
    return {
        permission
        for role in chart.all("Role", "ClusterRole")
        if (role["metadata"].get("namespace"), role["metadata"]["name"]) in bound
        for permission in permissions_in(role)
    }


@SCOPES
def test_the_operator_has_exactly_the_rights_that_it_needs(namespaces):
    settings = OperatorSettings(namespaces=namespaces)
    chart = render({"namespaces": namespaces})
    assert granted(chart, "operator") == operator_permissions(settings) | api_permissions(settings)


@SCOPES
def test_separate_servers_share_the_rights_out(namespaces):
    settings = OperatorSettings(namespaces=namespaces)
    chart = render(EVERYTHING | {"namespaces": namespaces})
    assert granted(chart, "operator") == operator_permissions(settings)
    assert granted(chart, "api") == api_permissions(settings)
    assert granted(chart, "ingester") == set()
    assert chart.one("ServiceAccount", "jangar-ingester")["automountServiceAccountToken"] is False


@SCOPES
def test_no_role_has_a_wildcard_or_may_list_secrets(namespaces):
    roles = render({"namespaces": namespaces}).all("Role", "ClusterRole")
    permissions = [permission for role in roles for permission in permissions_in(role)]
    assert [permission for permission in permissions if "*" in permission] == []
    assert "impersonate" not in {permission.verb for permission in permissions}
    assert {r.verb for r in permissions if r.resource == "secrets"} == {"get", "create", "delete"}


def test_listed_namespaces_need_no_cluster_role_but_for_reviews_and_to_see_a_deletion():
    chart = render(EVERYTHING | {"namespaces": ["red"]})
    roles = chart.all("ClusterRole")
    assert {(each.verb, each.resource) for role in roles for each in permissions_in(role)} == {
        ("create", "tokenreviews"),
        ("create", "subjectaccessreviews"),
        ("get", "namespaces"),
        ("get", "configmaps"),
        ("attest", "approvers"),
    }
    readable = {
        p.name for role in roles for p in permissions_in(role) if p.resource == "configmaps"
    }
    assert readable == {"extension-apiserver-authentication"}
    assert chart.names("ClusterRoleBinding") == chart.names("ClusterRole")


def test_a_runner_may_write_runs_and_nothing_that_decides_what_a_run_may_use():
    permissions = permissions_in(render().one("ClusterRole", "jangar-runner"))
    written = {(r.resource, r.subresource) for r in permissions if r.verb not in READS}
    assert written == {("agentruns", ""), ("inboxes", "")}


def test_an_approver_may_only_approve_and_no_built_in_role_makes_one():
    role = render().one("ClusterRole", "jangar-approver")
    written = {(r.verb, r.resource) for r in permissions_in(role) if r.verb not in READS}
    assert written == {("create", "agentapprovals")}
    assert "aggregate" not in str(role["metadata"])


def test_the_general_channel_has_a_role_though_jangars_namespace_is_not_served():
    role = render({"namespaces": ["red"]}).one("Role", "jangar-general-reader")
    verb, resource, name = READ_GENERAL
    assert list(permissions_in(role)) == [
        RequiredPermission(verb, "agents.jangar.dev", resource, "", "jangar", name)
    ]
