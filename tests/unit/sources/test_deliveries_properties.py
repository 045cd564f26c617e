import json
from contextlib import suppress
from urllib.parse import urlencode

from hypothesis import strategies as st

from jangar.sources.issues.events import Rejected
from jangar.web.webhooks.bodies import payload_in
from tests.support import deliveries as sent
from tests.support.issues import OneIssue
from tests.support.strategies import damaged, for_all, json_values, texts


def usual():
    """Made anew for each example, since Linear's carry the time of their sending."""
    return [
        sent.github("labeled", 1, label="jangar"),
        sent.github("edited", 1, changes={"title": {"from": "Old"}, "body": {"from": "old"}}),
        sent.github_comment("/jangar go on", 1),
        *sent.github_transfer(1),
        sent.linear("update", 1, labels=["jangar"], had=[]),
        sent.linear("remove", 1),
        sent.linear_comment("/jangar go on", 1),
    ]


@for_all(st.dictionaries(texts, json_values(), max_size=3), st.booleans())
def test_a_payload_is_the_same_as_json_and_as_a_form(payload, is_escaped):
    text = json.dumps(payload, ensure_ascii=is_escaped)

    for body in (text, f"\ufeff {text}", urlencode({"payload": text})):
        assert payload_in(bytearray(body.encode())) == payload


@for_all(st.sampled_from([b"", b"{", b"payload="]), texts.map(str.encode) | st.binary())
def test_any_other_body_is_json_or_a_bad_request(start, rest):
    try:
        json.dumps(payload_in(bytearray(start + rest)))
    except Rejected as error:
        assert error.status == 400


@for_all(st.integers(0, len(usual()) - 1), st.booleans(), st.data())
def test_a_damaged_delivery_is_refused_or_gives_a_spec_that_can_be_stored(which, is_known, data):
    delivery = usual()[which]
    issue = OneIssue(delivery.provider)
    if is_known:
        issue.take(
            sent.github("opened") if delivery.provider == "github" else sent.linear("create")
        )
    delivery = delivery._replace(payload=data.draw(damaged(delivery.payload)))

    with suppress(Rejected):
        once = issue.take(delivery).spec
        assert issue.take(delivery).spec == once
        stored = json.dumps(once and once.to_json(), ensure_ascii=False, allow_nan=False)
        assert b"\\u0000" not in stored.encode().replace(b"\\\\", b"")


@for_all(texts.filter(str.strip), texts.filter(str.strip))
def test_an_issues_words_reach_its_spec_as_they_are(title, body):
    github = OneIssue("github").take(sent.github("opened", title=title, body=body))
    linear = OneIssue("linear").take(sent.linear("create", title=title, description=body))

    kept = tuple(each.replace("\0", "\ufffd") for each in (title, body))
    assert {(each.work.summary, each.work.text) for each in (github, linear)} == {kept}
