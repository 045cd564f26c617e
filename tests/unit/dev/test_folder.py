import os
from dataclasses import replace

import pytest

from jangar.dev import ports
from jangar.dev.errors import StackError
from jangar.dev.folder import StackFolder, remove_tree
from jangar.dev.processes import ProcessRecord


def test_pid_that_went_to_another_process_is_not_found():
    record = ProcessRecord.of(os.getpid())

    assert record.find().pid == os.getpid()
    assert replace(record, pid=os.getppid()).find() is None


def test_another_process_finds_the_same_ports_and_secrets(tmp_path):
    first, second = StackFolder(tmp_path), StackFolder(tmp_path)
    with first.starting():
        assert first.port("a") == second.port("a") != second.port("b")
        assert first.secret("a") == second.secret("a") != second.secret("b")


def test_port_is_given_to_no_other_stack_until_its_own_is_cleared(tmp_path, monkeypatch):
    first, second = StackFolder(tmp_path / "first"), StackFolder(tmp_path / "second")
    with first.starting(), second.starting():
        port = first.port("stopped")
        monkeypatch.setattr(ports, "PORTS", range(port, port + 1))
        with pytest.raises(StackError, match="no free port"):
            second.port("a")

        remove_tree(first.state)
        assert second.port("a") == port
    second.clear()


def test_second_start_in_one_folder_is_refused(tmp_path):
    with (
        StackFolder(tmp_path).starting(),
        pytest.raises(StackError, match="already starting"),
        StackFolder(tmp_path).starting(),
    ):
        pass


def test_state_is_private_and_clearing_keeps_only_the_logs(tmp_path):
    folder = StackFolder(tmp_path / "stack")
    (outside := tmp_path / "outside").mkdir()
    (outside / "kept").touch()
    with folder.starting():
        volume = folder.data("pods/workspace")
        (volume / "link").symlink_to(outside)
        volume.chmod(0o500)
    assert folder.state.stat().st_mode & 0o077 == 0

    folder.clear()

    assert (folder.state.exists(), folder.logs.exists()) == (False, True)
    assert (outside / "kept").exists()
