import pytest

from jangar.planning.templates.expressions import Expression
from jangar.resources.reasons import RunError

OUTPUTS = {"clean": "true\n", "risky": "False", "verdict": "ship it", "sly": 'x" or "a" == "a'}
CONTEXT = {"steps": {"code-review": {"outputs": OUTPUTS}}, "step": {"iteration": 2}}


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("$.clean", True),
        ("$.risky", False),
        ("$.unset", False),
        ("not $.risky", True),
        ("!$.clean", False),
        ("$.clean == true", True),
        ("{{ $.verdict }} == 'ship it'", True),
        ('{{ $.verdict != "ship it" }}', False),
        ("step.iteration == 2 && $.clean", True),
        ("$.risky and $.risky or $.clean", True),
        ("$.risky || $.clean and $.unset", False),
        ('$.sly == "x"', False),
        ("$.sly == 'or'", False),
    ],
)
def test_holds(text, holds):
    expression = Expression.parse(text.replace("$", "steps.code-review.outputs"), "when")
    assert expression.holds(CONTEXT) is holds


@pytest.mark.parametrize(
    "text", ["stepz.a.outputs.b", "a ==", "a = b", "a and", "(a)", "'open", " "]
)
def test_what_is_no_expression_is_refused(text):
    with pytest.raises(RunError, match=r"^when is wrong: "):
        Expression.parse(text, "when")
