"""Parses an agent's saved output into the messages that the runner would have published."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Final

from jangar.runner.attempt import results
from jangar.runner.budgets.budget import AttemptBudget
from jangar.runner.budgets.prices import Prices
from jangar.runner.formats.base import Format
from jangar.runner.formats.messages import AgentMessage
from jangar.runner.masking.masker import Masker
from jangar.runner.process.agent import AgentExit
from jangar.runner.process.output import output_for

_READ_BYTES: Final = 64 * 1024


def replay(recording: bytes, format_: Format, prices: Prices) -> Iterator[AgentMessage]:
    """Yields the messages, and then the final status. The exit code is assumed to be 0."""
    masker, parser = Masker(()), format_.new_parser()
    output = output_for(parser, masker, copy=lambda _: None)
    for at in range(0, len(recording), _READ_BYTES):
        yield from output.feed(recording[at : at + _READ_BYTES])
    yield from output.flush()
    report = prices.apply_to(parser.report())
    result = results.result_of(AgentExit(0, None, None), report, (), AttemptBudget(), masker)
    final = results.final_message(result)
    attrs = {name: value for name, value in final.attrs.items() if name != "exitCode"}
    yield replace(final, attrs=attrs | {"usage": result.usage or {}, "outputs": result.outputs})
