import pytest

from jangar.kube.cache import Cache, Index, Key
from jangar.kube.indexes import by_field

KEY = Key("a", "one")
BY_COLOUR = by_field("colour")
BY_TRIM = by_field("trim")


def body(version, uid="u1", name="one", namespace="a", **fields):
    metadata = {"name": name, "namespace": namespace, "uid": uid, "creationTimestamp": "now"}
    return {"metadata": metadata | {"resourceVersion": str(version)}, **fields}


def watched(cache):
    changes = []
    cache.listeners.append(lambda old, new: changes.append((old, new)))
    return changes


def test_older_or_repeated_version_is_ignored():
    cache = Cache()
    changes = watched(cache)
    for version in (10, 9, 10):
        cache.put(body(version))
    assert changes == [(None, body(10))]


def test_late_reply_does_not_revive_a_deleted_object():
    cache = Cache()
    cache.remove(body(5))
    cache.put(body(4))
    assert cache.get(KEY) is None


def test_new_object_under_an_old_name_is_a_deletion_and_an_arrival():
    cache = Cache()
    cache.put(body(1))
    changes = watched(cache)
    cache.put(body(7, uid="u2"))
    cache.remove(body(5))
    assert changes == [(body(1), None), (None, body(7, uid="u2"))]


def test_list_reports_what_was_deleted_while_nobody_watched():
    cache = Cache()
    newer, elsewhere = body(30, "u2", "two"), body(2, "u3", namespace="b")
    cache.put(body(1))
    cache.begin_list("a")
    for each in (newer, elsewhere):
        cache.put(each)
    cache.replace("a", [], "20")
    assert cache.all() == [newer, elsewhere]


def test_event_from_before_a_list_that_lacks_its_object_is_ignored():
    cache = Cache()
    cache.replace(None, [], "20")
    cache.put(body(19))
    assert cache.all() == []


def test_list_from_a_restored_cluster_is_believed():
    cache = Cache()
    cache.replace(None, [body(50)], "60")
    cache.replace(None, [body(3)], "5")
    assert cache.all() == [body(3)]


def test_list_wins_when_etcd_was_restored_to_a_version_between_the_last_list_and_the_last_event():
    cache = Cache()
    cache.replace(None, [body(90), body(91, "u2", "deleted")], "100")
    cache.put(body(950))
    cache.put(body(900, "u3", "created"))
    cache.remove(body(910, "u2", "deleted"))
    changes = watched(cache)

    cache.begin_list(None)
    cache.replace(None, [body(400), body(91, "u2", "deleted")], "500")
    cache.put(body(501))

    assert cache.all() == [body(501), body(91, "u2", "deleted")]
    assert changes == [
        (body(900, "u3", "created"), None),
        (body(950), body(400)),
        (None, body(91, "u2", "deleted")),
        (body(400), body(501)),
    ]


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        ({"type": "MODIFIED", "object": body(30)}, [body(30)]),
        ({"type": "MODIFIED", "object": body(5)}, [body(10)]),
        ({"type": "ADDED", "object": body(30, "u2")}, [body(30, "u2")]),
        ({"type": "DELETED", "object": body(30)}, []),
    ],
)
def test_change_that_arrives_during_a_list_stands_if_it_is_newer(event, expected):
    cache = Cache()
    cache.begin_list(None)
    cache.apply(event)

    cache.replace(None, [body(10)], "20")

    assert cache.all() == expected


@pytest.mark.parametrize(
    ("listed", "is_reported"),
    [(body(10, kind="Job"), False), (body(10), False), (body(10, colour="red"), True)],
)
def test_listed_object_at_a_known_version_is_reported_only_if_it_differs(listed, is_reported):
    cache = Cache()
    cache.put(body(10, kind="Job"))
    changes = watched(cache)

    cache.replace(None, [listed], "20")

    assert bool(changes) == is_reported


def test_index_follows_changes():
    cache = Cache(BY_COLOUR, BY_TRIM)
    cache.put(body(1, colour="red"))
    cache.put(body(2, colour="blue", trim="red"))

    assert (cache.find(BY_COLOUR, "a", "red"), cache.find(BY_COLOUR, "b", "blue")) == ([], [])
    assert cache.find(BY_COLOUR, "a", "blue") == [body(2, colour="blue", trim="red")]
    assert cache.find_keys(BY_TRIM, "a", "red") == [KEY]


def test_index_that_the_cache_lacks_is_an_error():
    with pytest.raises(LookupError, match="no index 'trim'"):
        Cache(BY_COLOUR).find(BY_TRIM, "a", "red")


def test_object_at_rest_is_found_and_reported_like_any_other_but_is_not_active():
    every = Index("every", lambda _: [""])
    cache = Cache(every, is_at_rest=lambda each: "done" in each)
    changes = watched(cache)
    done, other = body(2, done="é\ud800"), body(3, "u2", "two")
    for each in (body(1), done, body(1), other):
        cache.put(each)
    assert cache.get(KEY) == done
    assert cache.find(every, "a", "") == cache.all_in("a") == cache.all() == [done, other]
    assert ([*cache.active()], cache.at_rest()) == ([other], [KEY])
    cache.put(body(4))
    assert changes[-1] == (done, body(4))
    assert not cache.is_at_rest(KEY)
