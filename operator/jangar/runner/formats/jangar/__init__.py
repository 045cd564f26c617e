"""The `jangar` format: a program that prints Jangar's own messages as lines of JSON."""

from typing import TYPE_CHECKING

from jangar.runner.formats.base import Format

if TYPE_CHECKING:
    from jangar.runner.formats.parser import StreamParser


class JangarFormat(Format):
    def new_parser(self) -> "StreamParser":
        from jangar.runner.formats.jangar.parser import JangarParser

        return JangarParser()
