import pytest

from jangar.sources.pull_requests.check_results import CheckResults, Description

PASSED, FAILED = CheckResults(True, "passed: make"), CheckResults(False, "failed: make")


@pytest.mark.parametrize(
    ("is_draft", "results", "stays_draft"),
    [
        (False, [PASSED], False),
        (False, [FAILED], True),
        (False, [FAILED, FAILED, PASSED], False),
        (False, [PASSED, FAILED], True),
        (True, [PASSED], True),
        (True, [FAILED, PASSED], True),
    ],
)
def test_checks_end_only_the_draft_that_they_began(is_draft, results, stays_draft):
    description = Description("Closes #1", is_draft)
    for each in results:
        description = each.added_to(description)
    assert description.is_draft == stays_draft
    assert description.body.count(": make") == 1 and results[-1].text in description.body


def test_what_people_wrote_around_the_results_stays():
    body = FAILED.added_to(Description("Before", False)).body + "\r\n\r\nAfter"
    new = PASSED.added_to(Description(body, True)).body
    assert new.startswith("Before") and new.endswith("After")


def test_results_that_were_lost_make_a_draft():
    assert CheckResults.of({}).added_to(Description("", False)).is_draft
