"""Model prices, for the agent CLIs that report tokens but no cost."""

from typing import Annotated, TypeAlias

from pydantic import ConfigDict, Field

from jangar.resources.base import Model

_Dollars: TypeAlias = Annotated[float, Field(ge=0, le=1_000_000)]


class ModelPrice(Model):
    """US dollars for a million tokens."""

    model_config = ConfigDict(extra="forbid")

    input: _Dollars
    output: _Dollars
    cached_input: _Dollars | None = None
    """Of tokens read from the cache. The price of `input` when absent."""
    cache_write: _Dollars | None = None
    """Of tokens written to the cache. The price of `input` when absent."""


#: The table's size is limited, because every run's plan holds a copy of it.
PriceTable: TypeAlias = Annotated[dict[str, ModelPrice], Field(max_length=500)]
