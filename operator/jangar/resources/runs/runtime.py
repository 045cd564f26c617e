"""What executes a run."""

from typing import Any, Literal, TypeAlias

from jangar.resources.base import Model

RuntimeType: TypeAlias = Literal["job", "workflow", "temporal", "custom", "pool"]


class Runtime(Model):
    type: RuntimeType = "job"
    """What executes the run."""
    config: dict[str, Any] = {}
    """Settings of that runtime. It refuses a key that it does not know."""
