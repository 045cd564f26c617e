"""The `text` format: any program, with one message for each line that it prints."""

from typing import TYPE_CHECKING

from jangar.runner.formats.base import Format

if TYPE_CHECKING:
    from jangar.runner.formats.parser import StreamParser


class TextFormat(Format):
    def new_parser(self) -> "StreamParser":
        from jangar.runner.formats.parser import TextParser

        return TextParser()
