"""Making a piece of work ready for use, without touching what its author wrote."""

import re
from collections.abc import Mapping

from jangar.resources.issues.implementation import MAX_SUMMARY, Work
from jangar.resources.reasons import Reason, RunError

_EXTERNAL_IDS = {
    "github": (re.compile(r"[\w.-]+/[\w.-]+#\d+"), "owner/repo#12"),
    "linear": (re.compile(r"\w+-\d+"), "LIN-123"),
}


def check_work(work: Work, owner: str) -> None:
    """Refuse what the CRD's schema cannot see."""
    if not work.text.strip():
        raise RunError(Reason.INVALID_SPEC, f"the text of {owner} is blank: say what to do")
    source = work.source
    if source and source.external_id and source.provider in _EXTERNAL_IDS:
        pattern, example = _EXTERNAL_IDS[source.provider]
        if not pattern.fullmatch(source.external_id):
            raise RunError(
                Reason.INVALID_SPEC,
                f'{owner} comes from {source.provider}, but its externalId "{source.external_id}" '
                f"is not like {example}: correct it, or set source.provider to custom",
            )


def normalised(work: Work) -> Work:
    text = re.sub("\r\n?", "\n", work.text)
    summary = (work.summary or "").strip() or _first_line(text)
    return work.model_copy(update={"text": text, "summary": " ".join(summary.split())})


def prompt_of(work: Work) -> str:
    """Summary, text and criteria as one text. The summary is left out if the text starts so."""
    is_repeated = work.summary == " ".join(_first_line(work.text).split())
    parts = [work.text] if is_repeated else [work.summary or "", work.text]
    if work.acceptance_criteria:
        criteria = "\n".join(f"- {criterion}" for criterion in work.acceptance_criteria)
        parts.append(f"Acceptance criteria:\n{criteria}")
    return "\n\n".join(parts)


def parameters_for(work: Work, supplied: Mapping[str, str]) -> dict[str, str]:
    """The run's parameters under the names that the work's contract uses."""
    parameters = dict(supplied)
    for mapping in work.contract.mappings:
        if mapping.from_ in supplied and not parameters.get(mapping.to):
            parameters[mapping.to] = supplied[mapping.from_]
    if lacking := [key for key in work.contract.required_keys if not parameters.get(key)]:
        raise RunError(
            Reason.MISSING_PARAMETERS,
            f"the work's contract needs {', '.join(lacking)}: set each in spec.parameters",
        )
    return parameters


def _first_line(text: str) -> str:
    return text.strip().partition("\n")[0][:MAX_SUMMARY]
