from contextlib import closing

from jangar.runner.delivery.log_files import LogFile


def test_a_log_file_at_its_limit_keeps_its_start_and_says_so(tmp_path):
    with closing(LogFile(tmp_path, 5)) as log:
        for data in (b"abc", b"def", b"g"):
            log.write(data)

        with log.open() as file:
            assert file.read() == b"abc"
    assert log.error == "only the start was kept: an artifact may have 5 bytes"
