import pytest

from jangar.planning.templates.expressions import Expression
from jangar.resources.reasons import Reason, RunError
from tests.support.manifests import step, workflow
from tests.support.planning import planned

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


def plan_with(field, text):
    condition = {"when": text} if field == "when" else {"loop": {"maxIterations": 2, "until": text}}
    return planned(workflow(step("a"), step("b", **condition), parameters={"deploy": "false"}))


@pytest.mark.parametrize("field", ["when", "until"])
@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("{{ deploy }}", "parameters.deploy"),
        ("deploy", "parameters.deploy"),
        ("!deploy", "parameters.deploy"),
        ("{{ not deploy }}", "parameters.deploy"),
        ("steps.a.outputs.ok and deploy", "parameters.deploy"),
        ("deploy == true", "parameters.deploy"),
        ('{{ "true" != deploy }}', "parameters.deploy"),
        ("steps.a.outputs.ok == {{ deploy }}", "parameters.deploy"),
        ("'{{ deploy }}' == 'true'", "parameters.deploy"),
        ('"{{ parameters.deploy }}"', "parameters.deploy without"),
        ('"{{ steps.a.outputs.ok }}" == "true"', "steps.a.outputs.ok without"),
        ("{{ unknown }}", "parameters.unknown"),
        ("parameters", "parameters.KEY"),
        ("parameters.deploy.prod", "parameters.KEY"),
        ("steps.a", "steps.NAME.outputs.KEY"),
        ("steps.a.outputs", "steps.NAME.outputs.KEY"),
        ("steps.a.output.ok == 'true'", "steps.NAME.outputs.KEY"),
        ("step.number == 2", "step.iteration"),
        ("agentRun.id != ''", "agentRun.uid"),
    ],
)
def test_name_that_is_never_looked_up_is_refused_at_submission(field, text, advice):
    with pytest.raises(RunError, match=f'^the "{field}" of step "b" is wrong: ') as caught:
        plan_with(field, text)

    assert caught.value.cause.reason is Reason.INVALID_SPEC
    assert advice in str(caught.value)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("parameters.deploy", False),
        ("{{ parameters.deploy }}", False),
        ("{{ not parameters.deploy }}", True),
        ('{{ parameters["deploy"] }} == false', True),
        ("parameters['a.b']", True),
        ("parameters.unset", False),
        ("steps.a.phase == Succeeded", True),
        ("{{ Succeeded == steps.a.phase }}", True),
        ("steps.a.outputs == '{}'", True),
        ("step.name == b && step.iteration == 1.0", False),
        ("agentRun.namespace != ''", True),
        ("true", True),
        ("{{ False }}", False),
        ('"false"', False),
        ("no or 0", False),
        ("yes and 1", True),
        ("'prod' == 'prod'", True),
    ],
)
def test_paths_and_constants_are_accepted_at_submission(text, holds):
    context = {
        "parameters": {"deploy": "false", "a.b": "yes"},
        "steps": {"a": {"phase": "Succeeded", "outputs": {}}},
        "step": {"name": "b", "iteration": 1},
        "agentRun": {"namespace": "default"},
    }

    assert len(plan_with("when", text).steps) == 2
    assert Expression.parse(text, "when").holds(context) is holds
