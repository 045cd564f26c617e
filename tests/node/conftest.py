import os
from contextlib import ExitStack

import pytest

from jangar.resources.base import GROUP
from tests.node.cluster import Namespace, Release
from tests.node.names import CONTEXT_VARIABLE
from tests.support import manifests


@pytest.fixture(scope="session")
def context():
    if not (name := os.environ.get(CONTEXT_VARIABLE)):
        pytest.exit("No cluster is named: run `make test-node`, or add CONTEXT=NAME to it.", 2)
    if _our_crds(Namespace(name, "default")):
        pytest.exit(f"Jangar's CRDs are in {name} already, and these tests would delete them.", 2)
    return name


@pytest.fixture(scope="session")
def release(context):
    """The chart with its default values. Afterwards the cluster is as it was."""
    release = Release(context, "jangar")
    with ExitStack() as undo:
        release.create()
        undo.callback(release.delete)
        undo.callback(_delete_our_crds, release)
        undo.callback(release.helm, "uninstall", "jangar", "--ignore-not-found")
        try:
            release.install()
        except AssertionError as error:
            error.add_note(release.describe())
            raise
        yield release


@pytest.fixture(scope="session")
def team(release):
    """A namespace that enforces `restricted`, with an Agent that runs tasks as shell scripts."""
    team = Namespace(release.context, "jangar-test")
    team.create()
    try:
        # The CLI reads as this account when its user has a client certificate.
        team.kubectl("create", "serviceaccount", "jangar-viewer")
        viewer = ("--clusterrole=jangar-viewer", f"--serviceaccount={team.name}:jangar-viewer")
        team.kubectl("create", "rolebinding", "jangar-viewer", *viewer)
        security = {"allowedSecrets": ["token"], "allowedClaims": ["work"]}
        team.apply(manifests.provider(), manifests.agent(security=security))
        yield team
    finally:
        team.delete()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """The cluster is gone by the time that a failure is read."""
    report = yield
    if report.failed and call.when == "call":
        for each in item.funcargs.values():
            if isinstance(each, Namespace):
                report.sections.append((f"namespace {each.name}", each.describe()))
    return report


def _our_crds(anywhere):
    names = anywhere.kubectl("get", "crds", "--output=name").split()
    return [name for name in names if name.endswith(f".{GROUP}")]


def _delete_our_crds(anywhere):
    if crds := _our_crds(anywhere):
        anywhere.kubectl("delete", *crds)
