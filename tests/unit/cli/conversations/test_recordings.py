"""`jangar import --format F --print`, which needs no cluster."""

import json
import subprocess
import sys

import pytest

from tests.support.streams import WHOLE, lines, usage

CODEX = lines(*WHOLE["codex"])


def import_(data, *options, **env):
    command = [sys.executable, "-m", "jangar", "import", "-", "--print", *options]
    return subprocess.run(command, input=data, env=env, capture_output=True, timeout=120)


def printed(data, *options, **env):
    done = import_(data, *options, **env)
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


@pytest.mark.parametrize("data", [CODEX.encode(), CODEX.replace("\n", "\r\n").encode("utf-16")])
def test_it_prints_a_message_a_line_and_last_the_outcome(data):
    *said, last = printed(data, "--format=codex")

    assert [each["kind"] for each in said] == ["status", "tool_call", "tool_result", "message"]
    assert (last["kind"], last["attrs"]["succeeded"]) == ("status", True)
    assert last["attrs"]["usage"] == usage(1000, 400, 50)


def test_a_recording_that_was_cut_within_a_character_is_shown_as_failed():
    cut, last = printed('{"type": "é'.encode()[:-1], "--format=claude")

    assert cut["content"] == '{"type": "\ufffd'
    assert (last["attrs"]["succeeded"], last["attrs"]["usage"]) == (False, {})


def test_the_price_table_gives_the_cost():
    prices = json.dumps({"m": {"input": 2, "cachedInput": 1, "output": 8}})

    last = printed(CODEX.encode(), "--format=codex", "--model=m", JANGAR_MODEL_PRICES=prices)[-1]

    assert last["attrs"]["usage"]["costUsd"] == 0.002


@pytest.mark.parametrize(
    "prices", ["{", '{"m": {"input": 1}}', '{"m": {"input": -1, "output": 1}}']
)
def test_a_wrong_price_table_is_named(prices):
    done = import_(CODEX.encode(), "--format=codex", JANGAR_MODEL_PRICES=prices)

    assert (done.returncode, done.stdout) == (1, b"")
    assert b"model_prices" in done.stderr.lower()
