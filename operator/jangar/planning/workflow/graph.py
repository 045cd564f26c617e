"""The dependencies between the steps of a workflow."""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from jangar.planning.templates import renderer as templates
from jangar.planning.templates.expressions import Expression
from jangar.planning.templates.renderer import Placeholder
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.run import AgentRun
from jangar.resources.runs.steps import Assignment, Step


class Graph:
    def __init__(self, run: AgentRun) -> None:
        """Raises `RunError` for a duplicate step name, an unknown dependency or a cycle."""
        listed = run.spec.workflow.steps or [Step(name="main")]
        self.steps = {step.name: step for step in listed}
        if len(self.steps) < len(listed):
            raise _invalid("two steps have the same name: rename one")
        before = {step.name: [previous.name] for previous, step in pairwise(listed)}
        self.needs = {
            step.name: before.get(step.name, []) if step.depends_on is None else step.depends_on
            for step in listed
        }
        for name, needs in self.needs.items():
            if unknown := set(needs) - self.steps.keys():
                raise _invalid(f'step "{name}" dependsOn "{min(unknown)}", which is not a step')
        try:
            #: The steps, sorted so that each comes after its dependencies.
            self.order = [self.steps[name] for name in TopologicalSorter(self.needs).static_order()]
        except CycleError as error:
            raise _invalid(f"the steps form a cycle: {' -> '.join(error.args[1])}") from None

    def check_conditions(self) -> None:
        """Raises `RunError` if a `when` or `until` uses a name that would never be looked up."""
        for step in self.order:
            if step.when:
                Expression.check(step.when, _field_name("when", step))
            if step.loop and step.loop.until:
                Expression.check(step.loop.until, _field_name("until", step))

    def check_references(self) -> None:
        """Raises `RunError` if a step reads from another step that may not have finished yet."""
        earlier: dict[str, set[str]] = {}
        for step in self.order:
            needs = self.needs[step.name]
            earlier[step.name] = set(needs).union(*(earlier[name] for name in needs))
            for path in (each.path for each in _placeholders(step)):
                if path[0] == "steps" and not {step.name, *earlier[step.name]} >= set(path[1:2]):
                    raise _invalid(
                        f'step "{step.name}" reads {".".join(path)}, but "{path[1]}" is not a step '
                        "that comes before it: correct the name, or add it to dependsOn"
                    )


def when_of(step: Step) -> Expression:
    return Expression.parse(step.when or "true", _field_name("when", step))


def until_of(step: Step) -> Expression | None:
    until = step.loop.until if step.loop else None
    return Expression.parse(until, _field_name("until", step)) if until else None


def _field_name(field: str, step: Step) -> str:
    return f'the "{field}" of step "{step.name}"'


def _placeholders(step: Step) -> Iterator[Placeholder]:
    for expression in filter(None, (when_of(step), until_of(step))):
        yield from expression.placeholders()
    for text in _texts(step):
        yield from templates.placeholders_in(text)


def _texts(assignment: Assignment) -> Iterator[str]:
    yield from assignment.parameters.values()
    if assignment.implementation:
        yield assignment.implementation.inline.text


def _invalid(message: str) -> RunError:
    return RunError(Reason.INVALID_SPEC, message)
