"""Parses a coding agent's recorded output into messages, in the same way as the runner."""

from collections.abc import Iterator
from dataclasses import asdict

from jangar.planning.budgets.prices import price_specs
from jangar.runner.budgets.prices import Prices
from jangar.runner.formats import FORMATS
from jangar.runner.formats.recording import replay
from jangar.settings.loading import load_settings
from jangar.settings.runs import RunSettings


def parse_recording(
    recording: str, output_format: str, model: str | None
) -> Iterator[dict[str, object]]:
    """Yields the messages. `model` prices the tokens if the recording names no model."""
    prices = Prices(price_specs(load_settings(RunSettings).model_prices), model)
    for message in replay(recording.encode(errors="replace"), FORMATS[output_format](), prices):
        yield {name: value for name, value in asdict(message).items() if value not in (None, {})}
