"""What Hypothesis feeds to the parsers.

A property gets the same few examples each time. With EXAMPLES=2000 it gets that many new ones.
"""

import copy
import os
from itertools import pairwise

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

_EFFORT = settings(
    max_examples=int(os.environ.get("EXAMPLES", 20)),
    derandomize="EXAMPLES" not in os.environ,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

#: Pieces that mean something to one of our parsers, or to what stores or shows their results.
_SHARP = [
    *"\n\r\t\0\x1b\x85\u2028\ufeff .*>{}[]\"'\\|=:#@%&+$é語😀",
    *("\r\n", "\n\n", "{{", "}}", "\n  | ", "data: ", "@origin {", "@overflow {}", "agent"),
]
texts = st.lists(st.sampled_from(_SHARP) | st.text(max_size=4), max_size=8).map("".join)
#: JSON can spell these too, though no UTF-8 holds them.
rough_texts = texts | st.tuples(texts, st.sampled_from(["\ud800", "\udfff"])).map("".join)
_finite = st.integers() | st.floats(allow_nan=False, allow_infinity=False)


def for_all(*strategies, **named):
    return lambda test: _EFFORT(given(*strategies, **named)(test))


def json_values(strings=texts, numbers=_finite):
    return st.recursive(
        st.none() | st.booleans() | numbers | strings,
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(strings, inner, max_size=3),
        max_leaves=5,
    )


rough_values = json_values(rough_texts, st.integers() | st.floats())


def cuts_of(data):
    """`data` in pieces, as reads from a pipe or a socket may give it."""
    places = st.lists(st.integers(0, len(data)), max_size=12).map(sorted)
    places |= st.integers(1, 7).map(lambda size: range(size, len(data), size))
    return places.map(lambda at: [data[a:b] for a, b in pairwise([0, *at, len(data)])])


@st.composite
def damaged(draw, document, values=rough_values):
    """A JSON document in which up to three values are replaced or left out."""
    document = copy.deepcopy(document)
    for _ in range(draw(st.integers(0, 3))):
        if places := list(_places(document)):
            holder, key = places[draw(st.integers(0, len(places) - 1))]
            if draw(st.integers(0, 3)):
                holder[key] = draw(rough_texts | values)
            else:
                del holder[key]
    return document


def _places(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _places(value[key])
