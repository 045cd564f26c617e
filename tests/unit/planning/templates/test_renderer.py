import shlex
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jangar.planning.templates.renderer import MAX_RENDERED, Renderer
from jangar.planning.templates.shell import find_scripts
from jangar.resources.reasons import Reason, RunError

CONTEXT = {
    "prompt": "it's {{ prompt }} $(HOME)",
    "parameters": {"file": "a.py", "dry-run": "yes", "a.b": "dotted", "empty": ""},
    "agent": {"config": {"tools": ["git", "ü"], "limits": {"turns": 3}, "fast": False, "n": 0}},
}


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        ("{{parameters.file}} and {{\n parameters.dry-run\n}}", "a.py and yes"),
        ('{{ parameters["a.b"] }}', "dotted"),
        ("{{ agent.config.tools }}", '["git", "ü"]'),
        ("{{ agent.config.limits }}", '{"turns": 3}'),
        ("{{ agent.config.tools[1] }}{{ agent.config.tools.0 }}", "ügit"),
        ("{{ agent.config.fast | default('x') }} {{ agent.config.n | default('x') }}", "false 0"),
        ("{{ parameters.empty | default('a b') | quote }}", "'a b'"),
        ("{{{ parameters.file | tojson }}: 1}", '{"a.py": 1}'),
        ("{{ prompt }}", "it's {{ prompt }} $(HOME)"),
        ('{{ "{{" }} x }}', "{{ x }}"),
        ("${#x} {% if %} {# no #}\r\n", "${#x} {% if %} {# no #}\r\n"),
    ],
)
def test_renders(template, expected):
    renderer = Renderer(CONTEXT)
    assert renderer.render(template, "here") == expected
    assert not renderer.missing


@pytest.mark.parametrize("path", ["parameters.nope", "prompt.__class__", "agent.config.tools.9"])
def test_missing_key_renders_empty_and_is_noted(path):
    renderer = Renderer(CONTEXT)
    assert renderer.render(f"<{{{{ {path} }}}}>", "here") == "<>"
    assert renderer.missing == {path}


@pytest.mark.parametrize(
    "template", ["{{ secrets.x }}", "{{ prompt", "{{ prompt | upper }}", "{{ 9 ** 9 }}", "{{}}"]
)
def test_unknown_root_or_syntax_is_invalid_and_says_where(template):
    with pytest.raises(RunError, match=r"argsTemplate\[0\]") as caught:
        Renderer(CONTEXT).render(template, "argsTemplate[0]")
    assert caught.value.cause.reason is Reason.INVALID_SPEC


def test_templates_of_a_run_share_one_budget():
    renderer = Renderer({"prompt": "x" * (MAX_RENDERED // 2)})
    renderer.render("{{ prompt }}{{ prompt }}", "first")
    with pytest.raises(RunError, match="over 1 MiB at second"):
        renderer.render("!", "second")


@pytest.mark.parametrize(
    ("command", "scripts"),
    [
        (["sh", "-c", "S", "argument"], {2}),
        (["/bin/bash", "-lc", "S"], {2}),
        (["bash", "-e", "-o", "pipefail", "-c", "S"], {5}),
        (["bash", "-c", "--", "S"], {3}),
        (["bash", "-co", "pipefail", "S"], {3}),
        (["env", "A=1", "timeout", "5", "zsh", "-c", "S"], {6}),
        (["busybox", "ash", "-c", "S"], {3}),
        (["sh", "script.sh", "-c", "argument"], set()),
        (["python", "-c", "print()"], set()),
    ],
)
def test_finds_the_script_of_a_shell(command, scripts):
    assert find_scripts(command) == scripts


def as_script(template, value):
    return Renderer({"prompt": value}).render(template, "the script", is_script=True)


@pytest.mark.parametrize(
    ("template", "value"),
    [
        ("echo {{ prompt }}", "a; b"),
        ("echo {{ prompt }}", "two words"),
        ('echo "{{ prompt }}"', "$(id)"),
        ("echo {{ prompt | tojson }}", "$(id)"),
        ('echo "{{ prompt | quote }}"', "$(id)"),
        ("echo '{{ prompt | quote }}'", "a; b"),
        ("echo `echo {{ prompt | quote }}`", "a`b"),
        ("echo ${{ prompt | quote }}", "a\\"),
        ("# {{ prompt | quote }}", "a\nb"),
        ("cat <<EOF\n{{ prompt | quote }}\nEOF\n", "$(id)"),
    ],
)
def test_value_that_a_shell_would_read_as_code_is_refused_with_the_fix(template, value):
    with pytest.raises(RunError, match=r"\{\{ prompt \| quote \}\}") as caught:
        as_script(template, value)
    assert caught.value.cause.reason is Reason.UNSAFE_TEMPLATE


def test_plain_words_need_no_quote_filter():
    assert as_script("cat {{ prompt }}", "src/a-b.py") == "cat src/a-b.py"
    assert as_script('echo "{{ prompt }}"', "two words") == 'echo "two words"'


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(["", "# it's\n", ": \"a'b\" 'c\"d' \\'; ", "cat >/dev/null <<'E'\nit's\nE\n"]),
    st.text(" \n'\"`$(){}\\;&|#*aü"),
)
def test_quoted_value_reaches_a_real_shell_unchanged(before, value):
    script = as_script(before + "printf %s {{ prompt | quote }}", value)
    assert subprocess.check_output(["sh", "-c", script]).decode() == value


@pytest.mark.parametrize(
    ("filters", "refusal"),
    [("| tojson" * 40, "over 8 filters"), ("| quote" * 8, "come to over 1 MiB")],
)
def test_chain_of_filters_cannot_multiply_a_value(filters, refusal, monkeypatch):
    longest, quote = [], shlex.quote
    monkeypatch.setattr(shlex, "quote", lambda text: longest.append(len(text)) or quote(text))
    with pytest.raises(RunError, match=refusal):
        Renderer({"prompt": "'" * 100_000}).render(f"{{{{ prompt {filters} }}}}", "it")
    assert max(longest, default=0) <= MAX_RENDERED


def test_item_of_a_list_is_found_without_going_through_the_list():
    class Items(list):
        def __iter__(self):
            raise AssertionError("it goes through the list")

    renderer = Renderer({"agent": Items("abc")})
    assert renderer.render("{{ agent[2] }}-{{ agent[3] }}-{{ agent.01 }}", "it") == "c--"
