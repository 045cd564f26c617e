"""What every registered format must do, and how the registry relates to the rest of Jangar."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import jangar.runner
from jangar.resources.provider import AgentProviderSpec
from jangar.runner.formats import FORMATS, format_named
from jangar.runner.formats.base import Format
from jangar.runner.spec.instructions import instruction_files
from tests.support.streams import WHOLE, Reading, lines

RUNNER = Path(jangar.runner.__file__).parent
#: Every other format belongs to one agent CLI.
GENERIC = {"text", "jangar"}
CLIS = sorted(FORMATS.keys() - GENERIC)

every_format = pytest.mark.parametrize("name", FORMATS)


def modules_after(statement):
    """The modules that a new Python process has loaded after it has run `statement`."""
    script = f"import sys, jangar.runner.launch as launch; {statement}; print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_the_crds_enum_lists_exactly_the_registered_formats():
    schema = AgentProviderSpec.model_json_schema(by_alias=True)

    assert set(schema["properties"]["outputFormat"]["enum"]) == set(FORMATS)


def test_every_cli_has_a_sample_stream_for_the_tests_of_its_parser():
    assert sorted(WHOLE) == CLIS


def test_an_unknown_name_has_no_format():
    assert format_named("base") is None


@pytest.mark.parametrize("name", CLIS)
def test_only_its_own_format_and_the_registry_name_a_cli(name):
    formats = RUNNER / "formats"
    allowed = (formats / "__init__.py", formats / f"{name}.py", formats / name)

    naming = [p for p in RUNNER.rglob("*.py") if re.search(rf"(?i)\b{name}\b", p.read_text())]

    assert [path for path in naming if not any(map(path.is_relative_to, allowed))] == []


@every_format
def test_a_run_loads_no_format_but_its_own_and_the_fallback(name):
    modules = modules_after(f"launch.format_named({name!r}).new_parser()")

    loaded = {each for each in FORMATS if f"jangar.runner.formats.{each}" in modules}
    assert loaded == {name, "text"}


@pytest.mark.parametrize("name", ["text", "jangar", "claude", "codex", "gemini", "opencode"])
def test_a_built_in_format_does_not_load_its_parser_before_the_agent_starts(name):
    modules = modules_after(f"launch.format_named({name!r})")

    assert not modules & {"jangar.runner.formats.parser", "dataclasses"}


@every_format
def test_parsers_start_empty_and_share_no_state(name):
    format_ = format_named(name)
    assert isinstance(format_, Format)
    used = format_.new_parser()
    for line in lines(*WHOLE.get(name, [{"usage": {"inputTokens": 5}}])).splitlines():
        used.parse(line.encode())

    parser = format_.new_parser()

    report = parser.report()
    assert (report.usage, report.answer, report.failure, report.outputs) == (None, None, None, {})
    assert parser.flush() == []


@every_format
def test_a_cli_that_printed_nothing_has_not_succeeded(name):
    assert Reading(name).succeeded == (name in GENERIC)


@every_format
@pytest.mark.parametrize("command", [[], ["sh", "-c", "true"], ["./wrapper.sh"]])
def test_another_programs_command_is_left_alone(name, command):
    format_ = format_named(name)

    assert format_.with_cost_limit(list(command), 1.5) == command
    assert format_.stdin_encoder(command) is None
    assert format_.model_in(command) is None


@every_format
def test_a_cost_limit_keeps_the_program_and_its_arguments(name):
    command = [f"/bin/{name}", "first", "last"]

    limited = format_named(name).with_cost_limit(list(command), 1.5)

    assert limited[0] == command[0]
    assert [word for word in limited if word in command] == command


@every_format
def test_instructions_go_to_home_and_only_inside_a_run(name, tmp_path):
    format_ = format_named(name)
    (prompt := tmp_path / "prompt").write_text("Be brief.")
    env = {"JANGAR_SYSTEM_PROMPT_FILE": str(prompt)}

    files = instruction_files(format_, env | {"AGENT_RUN_SPEC": "run.json"})

    # A file in the workspace would be committed with the agent's changes.
    expected = [("~/", "Be brief.")] if format_.instructions_path else []
    assert [(file["path"][:2], file["content"]) for file in files] == expected
    assert instruction_files(format_, env) == []
