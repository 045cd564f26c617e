"""Reading what a coding agent printed, as the runner would have."""

from collections.abc import Iterator
from dataclasses import asdict

from jangar.planning.budgets.prices import price_specs
from jangar.runner.budgets.prices import Prices
from jangar.runner.formats import FORMATS
from jangar.runner.formats.recording import replay
from jangar.settings.loading import load_settings
from jangar.settings.runs import RunSettings


def messages_in(
    recording: str, output_format: str, model: str | None
) -> Iterator[dict[str, object]]:
    """`model` is for the price of tokens whose model the recording does not name."""
    prices = Prices(price_specs(load_settings(RunSettings).model_prices), model)
    for said in replay(recording.encode(errors="replace"), FORMATS[output_format](), prices):
        yield {name: value for name, value in asdict(said).items() if value not in (None, {})}
