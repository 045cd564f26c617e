from jangar.kube.cache import Cache, Key

KEY = Key("a", "one")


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
    for each in (body(1), newer, elsewhere):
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


def test_index_follows_changes():
    cache = Cache(lambda each: [each["colour"]])
    cache.put(body(1, colour="red"))
    cache.put(body(2, colour="blue"))
    assert (cache.find("a", "red"), cache.find("b", "blue")) == ([], [])
    assert cache.find("a", "blue") == [body(2, colour="blue")]


def test_object_at_rest_is_found_and_reported_like_any_other_but_is_not_active():
    cache = Cache(lambda _: ["every"], is_at_rest=lambda each: "done" in each)
    changes = watched(cache)
    done, other = body(2, done="é\ud800"), body(3, "u2", "two")
    for each in (body(1), done, body(1), other):
        cache.put(each)
    assert cache.get(KEY) == done
    assert cache.find("a", "every") == cache.all() == [done, other]
    assert (cache.active(), cache.at_rest()) == ([other], [KEY])
    cache.put(body(4))
    assert changes[-1] == (done, body(4))
    assert not cache.is_at_rest(KEY)
