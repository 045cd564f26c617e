"""Validating a run's work, and deriving its prompt and parameters. The original is not changed."""

import re
from collections.abc import Mapping

from jangar.resources.issues.implementation import MAX_SUMMARY, Work
from jangar.resources.issues.providers import EXTERNAL_ID_FORMATS
from jangar.resources.reasons import Reason, RunError


def check_work(work: Work, owner: str) -> None:
    """Raises `RunError` for the mistakes that the CRD's schema cannot detect."""
    if not work.text.strip():
        raise RunError(Reason.INVALID_SPEC, f"the text of {owner} is blank: say what to do")
    source = work.source
    if source and source.external_id and source.provider in EXTERNAL_ID_FORMATS:
        pattern, example = EXTERNAL_ID_FORMATS[source.provider]
        if not pattern.fullmatch(source.external_id):
            raise RunError(
                Reason.INVALID_SPEC,
                f'{owner} comes from {source.provider}, but its externalId "{source.external_id}" '
                f"is not like {example}: correct it, or set source.provider to custom",
            )


def normalised(work: Work) -> Work:
    """Returns a copy with Unix line endings and a summary of one line."""
    text = re.sub("\r\n?", "\n", work.text)
    summary = (work.summary or "").strip() or _first_line(text)
    return work.model_copy(update={"text": text, "summary": " ".join(summary.split())})


def prompt_of(work: Work) -> str:
    """Joins summary, text and criteria. A summary that repeats the first line is left out."""
    is_repeated = work.summary == " ".join(_first_line(work.text).split())
    parts = [work.text] if is_repeated else [work.summary or "", work.text]
    if work.acceptance_criteria:
        criteria = "\n".join(f"- {criterion}" for criterion in work.acceptance_criteria)
        parts.append(f"Acceptance criteria:\n{criteria}")
    return "\n\n".join(parts)


def parameters_for(work: Work, supplied: Mapping[str, str]) -> dict[str, str]:
    """Applies the contract's mappings to the run's parameters, and checks its required keys."""
    parameters = dict(supplied)
    for mapping in work.contract.mappings:
        if mapping.from_ in supplied and not parameters.get(mapping.to):
            parameters[mapping.to] = supplied[mapping.from_]
    if missing := [key for key in work.contract.required_keys if not parameters.get(key)]:
        raise RunError(
            Reason.MISSING_PARAMETERS,
            f"the work's contract needs {', '.join(missing)}: set each in spec.parameters",
        )
    return parameters


def _first_line(text: str) -> str:
    return text.strip().partition("\n")[0][:MAX_SUMMARY]
