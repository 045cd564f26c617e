"""The real CLIs, as the providers in examples/agents start them, with a scripted model."""

import os
import shutil
import sys
from pathlib import Path

import pytest
import yaml

from tests.agents.model import KEY, ScriptedModel
from tests.support import manifests
from tests.support.git_server import git_server  # noqa: F401

EXAMPLES = Path(__file__).parents[2] / "examples/agents"
INSTALLED = Path(__file__).parent / "clis/node_modules"


@pytest.fixture
def model():
    with ScriptedModel() as model:
        yield model


@pytest.fixture(scope="session")
def search_path(stack):
    """The PATH of an image with the CLIs. They are put where no volume of a pod hides them."""
    assert INSTALLED.is_dir(), "the CLIs are not installed: use make test-agents"
    modules = stack.node.shared / "node_modules"
    shutil.copytree(INSTALLED, modules, symlinks=True, copy_function=_link_or_copy)
    node = Path(shutil.which("node")).resolve().parent
    ripgrep = next(modules.glob("@openai/**/rg")).parent  # opencode would download its own.
    folders = modules / ".bin", node, ripgrep, Path(sys.executable).parent
    return os.pathsep.join([*map(str, folders), os.defpath])


@pytest.fixture
def apply_example(team, model, search_path):
    """Applies a CLI's example. Only its Agent is changed: by `spec`, and to call `model`."""

    def apply_example(cli, **spec):
        provider, agent = (
            yaml.safe_load((EXAMPLES / cli / name).read_text())
            for name in ("provider.yaml", "agent.yaml")
        )
        variables, config = _endpoint(cli, model.url)
        variables |= {"PATH": search_path}
        agent["spec"]["env"] = [{"name": name, "value": value} for name, value in variables.items()]
        agent["spec"]["config"] |= config
        agent["spec"] |= spec
        [key] = provider["spec"]["secretEnv"]
        team.create(manifests.secret(key["secretName"], **{key["key"]: KEY}), provider, agent)

    return apply_example


def _endpoint(cli, url):
    """An Agent's `env` and `config` for another address of the API."""
    anthropic = {"anthropic": {"options": {"baseURL": f"{url}/v1"}}}
    return {
        "claude": ({"ANTHROPIC_BASE_URL": url}, {}),
        "codex": ({}, {"baseUrl": f"{url}/v1"}),
        "gemini": ({"GOOGLE_GEMINI_BASE_URL": url}, {}),
        "opencode": ({}, {"opencode": {"provider": anthropic}}),
    }[cli]


def _link_or_copy(source, target):
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
