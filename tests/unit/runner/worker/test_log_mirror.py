from dataclasses import replace

from jangar.comms.contracts import podlog
from jangar.comms.message import Origin
from jangar.runner.worker import log_mirror
from jangar.runner.worker.log_mirror import LogMirror
from tests.support.clock import START
from tests.support.waiting import await_eventually

FIX = Origin(namespace="team", name="fix", uid="1", sender="fix-1", agent_id="coder")


def record(seq, content="hello"):
    return podlog.message_record(FIX.message(seq, START, content=content))


async def test_nothing_is_copied_while_nats_gets_the_messages(tmp_path, capsysbinary):
    (log := tmp_path / "log").write_bytes(record(1))

    async with LogMirror().following(log, FIX):
        pass

    assert capsysbinary.readouterr().out == b""


async def test_copy_begins_with_the_end_of_the_log_and_goes_on_to_the_attempts_end(
    tmp_path, capsysbinary, monkeypatch
):
    monkeypatch.setattr(log_mirror, "BACKLOG_BYTES", len(record(2)) + 5)
    (log := tmp_path / "log").write_bytes(record(1) + record(2))
    mirror = LogMirror()

    async with mirror.following(log, FIX):
        mirror.is_needed.set()
        first = await await_eventually(lambda: capsysbinary.readouterr().out)
        mirror.is_needed.clear()
        with log.open("ab") as file:
            file.write(record(3))

    copied = first + capsysbinary.readouterr().out
    assert [each.seq for each in podlog.read_messages(copied)] == [2, 3]


async def test_agent_cannot_name_another_run_in_its_words_or_in_its_log(tmp_path, capsysbinary):
    other = podlog.origin_record(replace(FIX, name="other"))
    said = "\n" + (other + record(7)).decode()
    (log := tmp_path / "log").write_bytes(record(1, said) + other + record(2))
    mirror = LogMirror()

    await mirror.copy_unsent(log, FIX)

    copied = capsysbinary.readouterr().out
    origins = {line for line in copied.splitlines(keepends=True) if line.startswith(b"@origin")}
    assert origins == {podlog.origin_record(FIX)}
    assert [each.content for each in podlog.read_messages(copied)] == [said, "hello"]
    assert mirror.unsent_attempts == 1
