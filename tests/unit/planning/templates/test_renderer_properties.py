import json
import shlex

from hypothesis import example
from hypothesis import strategies as st

from jangar.planning.templates import renderer as templates
from jangar.planning.templates.expressions import Expression
from jangar.planning.templates.renderer import Renderer
from jangar.resources.reasons import Reason, RunError
from tests.support.strategies import for_all, json_values, texts

PIECES = [
    *("{{", "}}", "{", "}", " ", ".", "|", "'", '"', "[", "]", "(", ")", "0", "\n", "é"),
    *("prompt", "parameters", "steps", "quote", "tojson", "default(", "==", "!=", "not", "or"),
]
garbage = st.lists(st.sampled_from(PIECES), max_size=12).map("".join)
values = texts | st.just("{{ prompt }}") | st.just("' or 'a' == 'a")


def render(template, **parameters):
    return Renderer({"parameters": parameters, "prompt": "rendered again"}).render(template, "it")


def holds(expression, **parameters):
    return Expression.parse(expression, "when").holds({"parameters": parameters})


@for_all(st.lists(st.tuples(texts | garbage, values), max_size=3))
def test_a_template_gives_its_text_and_its_values_and_renders_neither_again(parts):
    template = "".join(
        text.replace("{", '{{ "{" }}') + f"{{{{ parameters.p{number} }}}}"
        for number, (text, _) in enumerate(parts)
    )

    rendered = render(template, **{f"p{n}": value for n, (_, value) in enumerate(parts)})

    assert rendered == "".join(text + value for text, value in parts)


@for_all(json_values(), values)
def test_filters_give_what_json_and_a_shell_read_back(value, text):
    assert json.loads(render('{"v":{{ parameters.v | tojson }}}', v=value)) == {"v": value}
    assert shlex.split(render("{{ parameters.v | quote }}", v=text)) == [text]


@for_all((texts | garbage).filter(lambda text: '"' not in text))
@example("'a'")
def test_a_key_or_a_default_in_quotes_is_taken_as_it_is(text):
    assert render(f'{{{{ parameters["{text}"] }}}}', **{text: "found"}) == "found"
    assert render(f'{{{{ parameters.absent | default("{text}") }}}}') == text


@for_all(garbage, st.booleans())
def test_any_template_renders_or_is_refused_by_name(template, is_script):
    context = {"prompt": "it's", "parameters": [1]}
    try:
        rendered = Renderer(context).render(template, "args[0]", is_script=is_script)
    except RunError as error:
        assert error.cause.reason in (Reason.INVALID_SPEC, Reason.UNSAFE_TEMPLATE)
        assert "args[0]" in str(error)
    else:
        assert "{{" in template or rendered == template


@for_all(texts.filter(lambda text: not templates.placeholders_in(text)), values)
def test_a_tasks_text_gets_a_steps_output_and_is_otherwise_left_alone(text, value):
    around = text + " {{ prompt }} "

    filled = templates.fill(around + "{{ steps.plan.outputs.x }}", lambda _: value)

    assert filled == around + value


@for_all(values, values)
def test_a_comparison_looks_only_at_the_values(left, right):
    is_same = left.strip() == right.strip()

    assert holds("parameters.a == parameters.b", a=left, b=right) == is_same
    assert holds("{{ parameters.a }} != {{ parameters.b }}", a=left, b=right) != is_same


@for_all(
    st.lists(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=1), min_size=1, max_size=4),
    st.sampled_from([("not ", " and ", " or "), ("!", "&&", "||")]),
)
def test_not_binds_before_and_and_that_before_or(alternatives, spelling):
    not_, and_, or_ = spelling
    expression = or_.join(
        and_.join(f"{not_ * negated}parameters.{value}" for negated, value in tests)
        for tests in alternatives
    )

    wanted = any(all(negated != value for negated, value in tests) for tests in alternatives)
    assert holds(expression, **{"True": "yes", "False": "no"}) == wanted


@for_all(garbage)
def test_any_expression_has_an_answer_or_is_refused_by_name(expression):
    try:
        assert holds(expression) in (True, False)
    except RunError as error:
        assert error.cause.reason is Reason.INVALID_SPEC and "when is wrong" in str(error)
