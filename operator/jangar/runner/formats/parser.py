"""The base class of the parsers that turn an agent's output into messages and a report."""

from jangar.runner.formats.messages import AgentMessage, AgentReport
from jangar.runner.formats.tokens import TokenCounts


class StreamParser:
    """Reads the output of one attempt. The runner masks secrets in whatever it returns."""

    #: What the CLI's running total held before this attempt, if it resumed a session.
    earlier_tokens = TokenCounts()

    def parse(self, line: bytes) -> list[AgentMessage] | None:
        """Returns the messages in one whole line of stdout, or None to keep the line as text."""
        return None

    def observe_text(self, text: str) -> None:
        """Is called with each line of stderr, and each line of stdout that is kept as text."""

    def flush(self) -> list[AgentMessage]:
        """Returns the messages that are still buffered when the output ends."""
        return []

    def report(self) -> AgentReport:
        """Returns the outcome and usage so far. It is called after every read, for the budget."""
        return AgentReport()


class TextParser(StreamParser):
    """Keeps every line as text."""
