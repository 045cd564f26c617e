from contextlib import closing

from jangar.runner.delivery.log_files import LogFile


def test_a_journal_at_its_limit_keeps_its_start_and_says_so(tmp_path):
    with closing(LogFile(tmp_path, 5)) as journal:
        for data in (b"abc", b"def", b"g"):
            journal.write(data)

        with journal.open() as file:
            assert file.read() == b"abc"
    assert journal.error == "only the start was kept: an artifact may have 5 bytes"
