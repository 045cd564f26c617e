"""The commands with their arguments and flags, hidden ones too, and the agent's tools."""

import argparse
import ast
import enum
import inspect
import pkgutil
import tomllib
import typing
from functools import partial
from itertools import product

import typer

from jangar.cli.app import build_app
from jangar.runner.delivery.dlq import main as dlq_main
from jangar.runner.tools.catalog import TOOLS
from jangar.runner.tools.command import main as tool_main
from jangar.runner.worker.main import main as worker_main
from tests.release.surface.collectors.interception import receiver_of
from tests.release.surface.collectors.literals import REPOSITORY
from tests.release.surface.collectors.schemas import schema_entries
from tests.release.surface.entries import Entry


def commands():
    scripts = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]["scripts"]
    programs = {name: pkgutil.resolve_name(target) for name, target in scripts.items()}
    yield from map(Entry, programs)
    yield from _typer_entries("jangar", typer.main.get_command(build_app()))
    yield from (Entry(f"agent-runner {words}") for words in _dispatched(programs["agent-runner"]))
    yield from _argparse_entries("agent-runner dlq", partial(dlq_main, ["--help"], {}))
    yield from _argparse_entries("agent-runner worker", partial(worker_main, ["--help"]))
    for tool in TOOLS:
        yield Entry(f"agent-runner {tool}")
        yield from _argparse_entries(
            f"agent-runner {tool}", partial(tool_main, tool, ["--help"], {})
        )


def tools():
    for name, tool in TOOLS.items():
        yield Entry(name)
        for each in tool.parameters:
            yield from schema_entries(
                f"{name}({each.name})", each.schema, required=each.is_required, owner=name
            )


def _typer_entries(name, command):
    yield Entry(name)
    position = 0
    for each in command.params:
        if each.param_type_name == "argument":
            position += 1
            spellings = [f"argument {position}"]
        else:
            spellings = [*each.opts, *each.secondary_opts]
        type_, choices = _typer_type(each.type_descriptor.annotation)
        yield from _parameter(name, spellings, type_, choices, each.required)
        if each.envvar:
            yield Entry(f"{name} {spellings[0]} from ${each.envvar}")
    if command.context_settings.get("ignore_unknown_options") and not command.add_help_option:
        # A server's flags are made from its settings, by a parser of their own.
        yield from _argparse_entries(name, partial(command.main, ["--help"], name))
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from _typer_entries(f"{name} {word}", subcommand)


def _typer_type(annotation):
    """The type's name, and its choices."""
    if typing.get_origin(annotation) is list:
        type_, choices = _typer_type(*typing.get_args(annotation))
        return f"list of {type_}", choices
    if typing.get_origin(annotation) is typing.Literal:
        return "enum", typing.get_args(annotation)
    if issubclass(annotation, enum.Enum):
        return "enum", [each.value for each in annotation]
    return "flag" if annotation is bool else annotation.__name__, ()


def _argparse_entries(name, ask_for_help):
    parser, position = receiver_of(argparse.ArgumentParser, "parse_known_args", ask_for_help), 0
    for action in parser._actions:
        position += not action.option_strings
        type_ = "flag" if action.nargs == 0 else getattr(action.type, "__name__", "str")
        if action.nargs in ("*", "+") or isinstance(action, argparse._AppendAction):
            type_ = f"list of {type_}"
        spellings = action.option_strings or [f"argument {position}"]
        yield from _parameter(name, spellings, type_, action.choices or (), action.required)


def _parameter(command, spellings, type_, choices, required):
    for spelling in spellings:
        # A second spelling of a required flag is an addition, so only the first is required.
        is_required = required and spelling == spellings[0]
        yield Entry(f"{command} {spelling}", type_, is_required, command)
        yield from (Entry(f'{command} {spelling} = "{choice}"') for choice in choices)


def _dispatched(main):
    """The words that `main` matches its arguments with. The runner has no parser, to start fast."""
    for node in ast.walk(ast.parse(inspect.getsource(main))):
        if isinstance(node, ast.MatchSequence):
            choices = [words for part in node.patterns if (words := _words(part))]
            yield from (" ".join(words) for words in product(*choices) if words)


def _words(pattern):
    return [each.value.value for each in ast.walk(pattern) if isinstance(each, ast.MatchValue)]
