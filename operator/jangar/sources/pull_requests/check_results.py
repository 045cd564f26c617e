"""The part of a pull request's description that tells how the repository's checks ended."""

from collections.abc import Mapping
from typing import Final, NamedTuple, Self

from jangar.comms.contracts.outputs import CHECK_RESULTS_OUTPUT, CHECKS_OUTPUT, PASSED
from jangar.sources.texts.markdown import quoted, shortened

_BEGIN: Final = "<!-- jangar checks -->"
_END: Final = "<!-- end of jangar checks -->"
#: This is in the part while only the checks make the pull request a draft.
_OWN_DRAFT: Final = "<!-- jangar draft -->"
#: The rest of a description has up to 60,000 characters, and GitHub takes 65,536.
_MAX_CHARS: Final = 4800


class Description(NamedTuple):
    body: str
    is_draft: bool


class CheckResults(NamedTuple):
    have_passed: bool
    text: str

    @classmethod
    def of(cls, outputs: Mapping[str, str]) -> Self:
        """Checks whose results were lost count as failed."""
        text = outputs.get(CHECK_RESULTS_OUTPUT, "Their results were lost with the agent's pod.")
        return cls(outputs.get(CHECKS_OUTPUT) == PASSED, text)

    def added_to(self, old: Description) -> Description:
        """Replaces any earlier results. A draft that someone else asked for stays one."""
        before, begin, rest = old.body.rpartition(_BEGIN)
        part, end, after = rest.partition(_END)
        if not (begin and end):
            before, part, after = f"{old.body}\n\n", "", ""
        is_wanted_draft = old.is_draft and _OWN_DRAFT not in part
        verdict = "The repository's checks pass."
        if not self.have_passed:
            verdict = "**The repository's checks fail, so this is a draft.**"
            verdict += "" if is_wanted_draft else f"\n\n{_OWN_DRAFT}"
        results = quoted(shortened(self.text, _MAX_CHARS).replace("<!--", "<! --"))
        new = f"{_BEGIN}\n\n{verdict}\n\n{results}\n\n{_END}"
        return Description(before + new + after, is_wanted_draft or not self.have_passed)
