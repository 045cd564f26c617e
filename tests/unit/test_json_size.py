import json

import pytest

from jangar.json_size import has_more_values


@pytest.mark.parametrize(
    ("value", "has_more"),
    [
        ([1] * 99, False),
        ([1] * 100, True),
        ([{}] * 100, True),
        ([""] * 1000, True),
        (dict.fromkeys(map(str, range(99)), "text"), False),
        ([",[{" * 1000], False),
        (['",' * 1000], False),
        (["\\", "," * 1000], False),
        (["\\", *[1] * 100, '"'], True),
    ],
)
def test_only_what_is_outside_strings_counts(value, has_more):
    assert has_more_values(json.dumps(value).encode(), 100) is has_more
