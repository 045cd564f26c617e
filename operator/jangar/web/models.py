"""The base models and field types for the routes' parameters and responses."""

from typing import Annotated, TypeAlias

from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

#: A name, namespace, uid or page token. It is looser than a Kubernetes name, because an outside
#: workflow chooses its own.
ShortString: TypeAlias = Annotated[str, Field(min_length=1, max_length=253, pattern=r"^[^\x00]*$")]
#: A client chooses it, so that a request which it sends again has its effect once.
RequestId: TypeAlias = Annotated[str, Field(pattern=r"^[A-Za-z0-9-]{8,64}$")]
Position: TypeAlias = Annotated[int, Field(ge=0, le=2**62)]


class ApiModel(BaseModel):
    """A request or response body, with camelCase keys in JSON and snake_case fields in Python.

    A subclass's name is its schema's name in the OpenAPI document, and so is public.
    """

    model_config = ConfigDict(
        alias_generator=to_camel,
        validate_by_name=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


class QueryModel(ApiModel):
    """A route's path and query parameters.

    An unknown parameter is refused, because ignoring a misspelt filter would select too much.
    """

    model_config = ConfigDict(extra="forbid")


class RunQuery(QueryModel):
    namespace: ShortString
    name: ShortString
    uid: ShortString | None = None
    """Selects one run, if several have had this name."""
