import pytest

from jangar.runner.budgets.prices import model_of
from jangar.runner.formats import format_named
from tests.support import streams
from tests.support.streams import WHOLE, Reading

PRICES = {"large": {"input": 1000, "cachedInput": 100, "cacheWrite": 2000, "output": 10_000}}


def cost(name, *events, prices=PRICES, model="large"):
    return Reading(name, *events, prices=prices, model=model).usage.get("costUsd")


def test_each_kind_of_token_has_its_price():
    assert cost("codex", *WHOLE["codex"]) == pytest.approx(0.6 + 0.04 + 0.5)
    assert cost("opencode", streams.opencode_step(cost=0)) == pytest.approx(0.02 + 0.04 + 0.08)


def test_cached_tokens_with_no_price_of_their_own_cost_as_input():
    assert cost("codex", *WHOLE["codex"], prices={"large": {"input": 1000, "output": 0}}) == 1


def test_the_thinking_that_gemini_lists_only_in_its_total_is_paid_for():
    assert cost("gemini", *WHOLE["gemini"], model=None) == pytest.approx(0.6 + 0.04 + 0.5 + 0.5)


def test_the_cost_that_a_cli_reports_wins():
    assert cost("claude", *WHOLE["claude"]) == 0.25
    assert cost("opencode", *WHOLE["opencode"]) == 0.2


def test_messages_since_the_last_result_are_priced_on_top_of_it():
    assert cost("claude", streams.claude_result(), streams.claude_message("m", "Hi.")) == 0.28


@pytest.mark.parametrize("model", [None, "large-mini", "larg"])
def test_a_model_that_is_not_in_the_table_has_no_cost(model):
    assert cost("codex", *WHOLE["codex"], model=model) is None


def test_one_model_with_no_price_leaves_the_whole_without_a_cost():
    messages = [streams.claude_message(name, "Hi.", model=name) for name in ("large", "small")]

    assert cost("claude", *messages) is None


@pytest.mark.parametrize(
    ("command", "env", "model"),
    [
        (["codex", "--model=a"], {}, "a"),
        (["codex", "-m", "a"], {}, "a"),
        (["codex", "--model", "a"], {"JANGAR_MODEL": "b"}, "b"),
        (["codex", "--model"], {}, None),
        (["codex"], {}, None),
    ],
)
def test_the_model_is_that_of_the_variable_or_the_command(command, env, model):
    assert model_of(format_named("codex"), command, env) == model
