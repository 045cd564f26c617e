"""Planning an Agent's skills and MCP servers. The runner writes them in each CLI's own form."""

import hashlib
import json
import re
from collections.abc import Iterator
from typing import Final

from jangar.comms.contracts.runspec import McpServerSpec
from jangar.planning.git.repository import check_ref_names, checked_url
from jangar.resources.agent import Agent
from jangar.resources.extensions import McpServer, SkillRepository
from jangar.resources.provider import SecretVariable
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.git import Git

#: Each CLI makes the names of a server's tools from its name, and models take only such names.
_SERVER_NAME: Final = re.compile("[A-Za-z0-9][A-Za-z0-9_-]{0,31}")
_HEADER_NAME: Final = re.compile("[A-Za-z0-9_-]+")
_REFERENCE: Final = re.compile(r"\$\{([^}]*)\}")
#: The shipped providers give this name to the server of Jangar's own tools.
_OWN_SERVER: Final = "jangar"


def check_extensions(agent: Agent) -> None:
    for problem in _problems(agent):
        raise RunError(Reason.INVALID_SPEC, f"{agent}: {problem}")


def mcp_variables(agent: Agent) -> list[SecretVariable]:
    """Return the servers' Secrets as variables of the container, which no two servers share."""
    return [
        variable.model_copy(update={"name": own})
        for variables in _secret_variables(agent).values()
        for own, variable in variables.items()
    ]


def mcp_specs(agent: Agent) -> dict[str, McpServerSpec]:
    specs: dict[str, McpServerSpec] = {}
    for name, variables in _secret_variables(agent).items():
        server = agent.spec.mcp[name]
        secret_env = {variable.name: own for own, variable in variables.items()}
        if server.url:
            specs[name] = {"url": server.url, "headers": server.headers, "secretEnv": secret_env}
        else:
            command = [server.command or "", *server.args]
            specs[name] = {"command": command, "env": server.env, "secretEnv": secret_env}
    return specs


def _secret_variables(agent: Agent) -> dict[str, dict[str, SecretVariable]]:
    return {
        name: {_variable_name(name, each): each for each in server.secret_env}
        for name, server in agent.spec.mcp.items()
    }


def _variable_name(server: str, variable: SecretVariable) -> str:
    """A pool's older worker has other names, so it cannot give a Secret to the wrong server."""
    digest = hashlib.sha256(f"{server} {variable.model_dump_json()}".encode()).hexdigest()
    return f"JANGAR_MCP_{digest[:12].upper()}"


def _problems(agent: Agent) -> Iterator[str]:
    names = [skill.name for skill in agent.spec.skills]
    for skill in agent.spec.skills:
        if names.count(skill.name) > 1:
            yield f'two skills are called "{skill.name}": rename one'
        for problem in _repository_problems(skill.git) if skill.git else ():
            yield f'skill "{skill.name}": {problem}'
    for name, server in agent.spec.mcp.items():
        if not _SERVER_NAME.fullmatch(name) or name == _OWN_SERVER:
            yield (
                f"an MCP server cannot be called {json.dumps(name[:64])}: use up to 32 letters, "
                f'digits, "-" and "_", and not "{_OWN_SERVER}"'
            )
        for problem in _server_problems(server):
            yield f'MCP server "{name}": {problem}'


def _repository_problems(git: SkillRepository) -> Iterator[str]:
    try:
        checked_url(git.url)
        check_ref_names(Git(ref=git.ref))
    except RunError as error:
        yield str(error)
    if git.path and (".." in git.path.split("/") or not git.path.isprintable()):
        yield "git.path must be a folder inside the repository"


def _server_problems(server: McpServer) -> Iterator[str]:
    if server.url and not re.fullmatch(r"https?://\S+", server.url):
        yield "its url must start with https:// or http://"
    known = {variable.name for variable in server.secret_env}
    for header, value in server.headers.items():
        if not (_HEADER_NAME.fullmatch(header) and value.isprintable()):
            yield f"{json.dumps(header[:64])} is no valid header"
        for name in set(_REFERENCE.findall(value)) - known:
            yield f"header {header} reads ${{{name[:64]}}}: add that variable to secretEnv"
