"""Maps the way that a workflow closed to the common reasons. It does no I/O."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

from pydantic import ValidationError
from temporalio import exceptions
from temporalio.client import WorkflowFailureError

from jangar.planning.observation import RuntimeStatus
from jangar.resources.base import describe
from jangar.resources.reasons import Cause, Reason
from jangar.resources.runs.status import Phase
from jangar.runtimes.report import Report


def completed(result: object, started_at: datetime) -> RuntimeStatus:
    """A workflow that returns has succeeded, whatever it returns."""
    return _report("Succeeded", result, "The workflow completed").to_status(started_at)


def failed(failure: WorkflowFailureError, started_at: datetime) -> RuntimeStatus:
    match failure.cause:
        case exceptions.CancelledError():
            return Report.cancelled("The workflow was cancelled").to_status(started_at)
        case exceptions.TerminatedError(message=why):
            cause = Cause(Reason.TERMINATED, f"The workflow was terminated: {why}")
            return RuntimeStatus(Phase.FAILED, cause, started_at)
        case exceptions.TimeoutError():
            cause = Cause(Reason.TIMEOUT, "The workflow ran past one of its timeouts")
            return RuntimeStatus(Phase.FAILED, cause, started_at)
    *_, root = chain = list(_causes(failure))
    raised = [each for each in chain if isinstance(each, exceptions.ApplicationError)]
    details = next((each.details[0] for each in raised if each.details), None)
    report = _report("Failed", details, f"The workflow failed: {raised[0] if raised else root}")
    report.fatal |= any(each.non_retryable for each in raised)
    seen = report.to_status(started_at)
    if isinstance(root, exceptions.TimeoutError) and not raised:
        return replace(seen, cause=Cause(Reason.TIMEOUT, seen.cause.message))
    return seen


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__


def _report(phase: str, value: object, message: str) -> Report:
    fields = value if isinstance(value, dict) else {}
    try:
        report = Report.model_validate({"message": message, **fields, "phase": phase})
        report.model_dump_json()  # refuses text that is not Unicode
        return report
    except ValueError as error:
        fault = describe(error) if isinstance(error, ValidationError) else "it is not Unicode"
        message = f"{message}. Its result was not kept: {fault}"
        return Report.model_validate({"phase": phase, "message": message})
