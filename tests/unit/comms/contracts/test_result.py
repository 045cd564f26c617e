import json
from dataclasses import replace
from datetime import UTC, datetime

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jangar.comms.contracts.git import StartCommits
from jangar.comms.contracts.result import ArtifactResult, CheckpointResult, RunResult, with_overflow

COMMITS = StartCommits("a" * 40, None, "b" * 40)

unhurried = settings(deadline=None, database=None, suppress_health_check=list(HealthCheck))
long_text = st.builds(lambda text, times: text * times, st.text(max_size=5), st.integers(0, 1500))
names = st.text(min_size=1, max_size=20)


@unhurried
@given(
    message=long_text,
    outputs=st.dictionaries(names, long_text, max_size=5),
    artifacts=st.lists(st.builds(ArtifactResult, names, key=names), max_size=60),
)
def test_a_result_always_fits_and_only_its_message_is_ever_cut(message, outputs, artifacts):
    usage = {"inputTokens": 7, "costUsd": 0.5}
    result = RunResult(3, "AgentFailed", message, True, outputs, usage, artifacts, 1, 2, 3)

    encoded, record = result.encode()

    assert len(encoded) <= 4096
    assert json.loads(encoded)["exitCode"] == 3
    read = with_overflow(RunResult.parse(encoded), record or b"")
    assert read == RunResult(
        3, "AgentFailed", read.message, True, outputs, usage, artifacts, 1, 2, 3
    )
    assert read.message[-100:] == message[-100:]


def test_stderr_is_cut_before_outputs_move():
    result = RunResult(1, "AgentFailed", "cause\n" + "x" * 9000, outputs={"a": "b" * 3000})

    read = RunResult.parse(result.encode()[0])

    assert (read.outputs, read.overflow) == (result.outputs, False)
    assert read.message.startswith("cause\n…xxx")


@pytest.mark.parametrize("containers", [4, 5, 8, 12, 24])
@pytest.mark.parametrize("answer", ["Done.", 'a,"outputs":"' * 200, "é" * 2600])
def test_a_result_is_whole_however_many_containers_share_the_kubelets_limit(containers, answer):
    patch = ArtifactResult("changes", "uid/sender/changes", 10)
    kept = CheckpointResult(datetime(2030, 1, 1, tzinfo=UTC), 99, None, patch, COMMITS)
    artifacts = [ArtifactResult("agent-log", "uid/sender/agent-log", 5)]
    result = RunResult(0, "Completed", "The agent finished", False, {"result": answer})
    result = replace(result, usage={"costUsd": 0.5}, artifacts=artifacts, sent=9, checkpoint=kept)
    encoded, record = result.encode()

    cut = RunResult.parse(encoded[: 12 * 1024 // containers].decode(errors="replace"))

    assert (cut.usage, cut.sent) == (result.usage, 9)
    assert with_overflow(cut, record) == result


def test_an_overflow_that_the_log_has_lost_stays_marked():
    encoded, record = RunResult(0, "Completed", outputs={"a": "b" * 5000}).encode()

    assert with_overflow(RunResult.parse(encoded), record[:-10]).overflow


@pytest.mark.parametrize(
    "text",
    [
        None,
        "",
        "panic: oh no",
        b"\xff\xfe\xfd",
        "[" * 4096,
        '{"exitCode": 0, "reason": "Comp',
        '{"exitCode": true, "reason": "Completed"}',
        '{"exitCode": 256, "reason": "Completed"}',
        '{"exitCode": 0, "reason": ["Completed"]}',
    ],
    ids=lambda text: repr(text)[:40],
)
def test_what_is_not_a_result_reads_as_none(text):
    assert RunResult.parse(text) is None


def test_fields_of_the_wrong_type_are_left_out():
    wrong = {"message": 1, "outputs": {"a": 1}, "artifacts": [1, {}], "sent": -1, "fatal": "yes"}
    wrong["usage"] = {"costUsd": float("nan"), "inputTokens": 1.5}

    read = RunResult.parse(json.dumps({"exitCode": 0, "reason": "Completed"} | wrong))

    assert read == RunResult(0, "Completed")
