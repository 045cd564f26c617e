from hypothesis import strategies as st

from jangar.comms import subjects
from jangar.comms.subjects import MAX_TOKEN_BYTES, Address, token
from tests.support.strategies import for_all, rough_texts

names = rough_texts | st.sampled_from(["general", "agent", "argo", "workflow", "語" * 300])


@for_all(names)
def test_any_name_is_one_plain_token_that_stays_as_it_is(name):
    made = token(name)

    assert 0 < len(made.encode()) <= MAX_TOKEN_BYTES
    assert not any(each.isspace() or each in ".*>\0" for each in made)
    assert token(made) == made


@for_all(names, names, names, names, names, st.booleans())
def test_a_subject_gives_back_the_tokens_that_it_was_made_of(space, name, uid, agent, kind, argo):
    subject = subjects.conversation(subjects.run_prefix(space, name, uid, argo=argo), agent, kind)

    parts = {"namespace": space, "name": name, "uid": uid, "agent_id": agent, "kind": kind}
    assert subjects.parse(subject) == Address(**{k: token(v) for k, v in parts.items()}, argo=argo)
    assert subjects.matches(subjects.ALL_ARGO if argo else subjects.ALL, subject)


@for_all(names, names, names, st.lists(names.map(token), min_size=1, max_size=6))
def test_nothing_below_a_runs_agents_names_another_run(space, name, uid, rest):
    address = subjects.parse(".".join([subjects.run_prefix(space, name, uid), "agent", *rest]))

    assert (address.namespace, address.name, address.uid) == tuple(map(token, (space, name, uid)))
    assert not address.general


@for_all(st.lists(names, max_size=8).map(".".join))
def test_whatever_the_stream_takes_has_an_address(rest):
    address = subjects.parse(f"workflow.{rest}")

    assert address.general or address.namespace == rest.partition(".")[0]
