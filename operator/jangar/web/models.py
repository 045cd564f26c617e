"""What the parameters and answers of all routes share."""

from typing import Annotated, TypeAlias

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

#: A name, a namespace or a uid. An outside workflow's need not be one that Kubernetes allows.
Text: TypeAlias = Annotated[str, Field(min_length=1, max_length=253, pattern=r"^[^\x00]*$")]
Position: TypeAlias = Annotated[int, Field(ge=0, le=2**62)]


class Shape(BaseModel):
    """camelCase outside, snake_case inside."""

    model_config = ConfigDict(
        alias_generator=to_camel,
        validate_by_name=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


class Parameters(Shape):
    """A route's path and query. A misspelt filter is refused, since it would select too much."""

    model_config = ConfigDict(extra="forbid")


class RunAddress(Parameters):
    namespace: Text
    name: Text
    uid: Text | None = None
    """Picks one among the runs that have had this name."""
