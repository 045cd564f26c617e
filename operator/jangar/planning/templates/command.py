"""Rendering a provider's templates into the command, environment and files of one run."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Final, NamedTuple

from jangar.comms.contracts.runspec import AGENT_LOG, ArtifactSpec, InputFileSpec
from jangar.planning.policy.reserved import RUNNERS_VARIABLES
from jangar.planning.templates import renderer as templates
from jangar.planning.templates import shell
from jangar.planning.templates.renderer import Renderer
from jangar.resources.provider import AgentProvider
from jangar.resources.reasons import Reason, RunError

#: Linux's limit on one argument or variable, with its closing NUL.
MAX_ARGUMENT_BYTES: Final = 131_072


class ProviderTemplate(NamedTuple):
    text: str
    field: str
    #: True if the template names a file or an artifact, rather than holding text for the agent.
    is_path: bool = False


def check_provider(provider: AgentProvider) -> None:
    """Raises `RunError` for a provider that no run could use."""
    _program(provider)
    for template in templates_of(provider):
        for _ in templates.parse(template.text, f"{template.field} of {provider}"):
            pass
    for name in provider.spec.env_template:
        if not name or "=" in name or "\0" in name:
            raise _invalid(f"envTemplate of {provider} has {name!r}, which cannot name a variable")
        if RUNNERS_VARIABLES.fullmatch(name):
            raise _invalid(
                f"envTemplate of {provider} sets {name}, which is the runner's own: "
                "rename it, or give it a fixed value in the Agent's env"
            )
    names = [artifact.name for artifact in provider.spec.output_artifacts]
    if repeated := {name for name in names if names.count(name) > 1}:
        raise _invalid(f'{provider} has two outputArtifacts named "{min(repeated)}": rename one')


def render_command(provider: AgentProvider, renderer: Renderer) -> list[str]:
    program = [(each.text, f"{each.field} of {provider}") for each in _program(provider)]
    # A placeholder can name the shell or its options, so scripts are also looked for in the
    # rendered command. A copy of the renderer does this, so that the command counts only once
    # towards the size limit.
    preview = replace(renderer)
    scripts = shell.find_scripts([template for template, _ in program])
    scripts |= shell.find_scripts([preview.render(template, where) for template, where in program])
    return [
        _checked_argument(renderer.render(template, where, is_script=at in scripts), where)
        for at, (template, where) in enumerate(program)
    ]


def render_env(provider: AgentProvider, renderer: Renderer) -> dict[str, str]:
    env = {}
    for name, template in provider.spec.env_template.items():
        where = f"envTemplate.{name} of {provider}"
        env[name] = renderer.render(template, where)
        _checked_argument(f"{name}={env[name]}", where)
    return env


def render_stdin(provider: AgentProvider, renderer: Renderer) -> str | None:
    template = provider.spec.stdin_template
    return None if template is None else renderer.render(template, f"stdinTemplate of {provider}")


def render_input_files(provider: AgentProvider, renderer: Renderer) -> list[InputFileSpec]:
    where = f"inputFiles of {provider}"
    return [
        {
            "path": renderer.render(file.path, where, is_path=True),
            "content": renderer.render(file.content, where),
        }
        for file in provider.spec.input_files
    ]


def render_artifacts(provider: AgentProvider, renderer: Renderer) -> list[ArtifactSpec]:
    where = f"outputArtifacts of {provider}"
    artifacts: dict[str, ArtifactSpec] = {"agent-log": {"name": "agent-log", "path": AGENT_LOG}}
    for declared in provider.spec.output_artifacts:
        artifact = artifacts[declared.name] = {"name": declared.name}
        for part in ("path", "key", "url"):
            if template := getattr(declared, part):
                artifact[part] = renderer.render(template, where, is_path=True)
    return list(artifacts.values())


def _program(provider: AgentProvider) -> list[ProviderTemplate]:
    """Return the templates of the program and its arguments, each with the name of its field."""
    binary, arguments = provider.spec.binary, provider.spec.args_template
    words = [ProviderTemplate(text, f"argsTemplate[{at}]") for at, text in enumerate(arguments)]
    if PurePosixPath(binary).name != "agent-runner":
        return [ProviderTemplate(binary, "binary"), *words]
    if "--" not in arguments[:-1]:
        raise _invalid(
            f"the binary of {provider} is agent-runner, which every run starts with anyway: "
            'name the agent\'s own program as the binary, or after "--" in argsTemplate'
        )
    return words[arguments.index("--") + 1 :]


def templates_of(provider: AgentProvider) -> Iterator[ProviderTemplate]:
    spec = provider.spec
    yield from _program(provider)
    yield ProviderTemplate(spec.stdin_template or "", "stdinTemplate")
    for name, template in spec.env_template.items():
        yield ProviderTemplate(template, f"envTemplate.{name}")
    for at, file in enumerate(spec.input_files):
        yield ProviderTemplate(file.path, f"inputFiles[{at}].path", is_path=True)
        yield ProviderTemplate(file.content, f"inputFiles[{at}].content")
    for at, artifact in enumerate(spec.output_artifacts):
        for part in (artifact.path, artifact.key, artifact.url):
            yield ProviderTemplate(part or "", f"outputArtifacts[{at}]", is_path=True)


def _checked_argument(word: str, where: str) -> str:
    if "\0" in word:
        problem = "holds a NUL"
    elif len(word.encode()) >= MAX_ARGUMENT_BYTES:
        problem = "comes to 128 KiB or more"
    else:
        return word
    raise _invalid(
        f"{where} {problem}, which Linux cannot pass to a program: use stdinTemplate or inputFiles"
    )


def _invalid(message: str) -> RunError:
    return RunError(Reason.INVALID_SPEC, message)
