import pytest

from jangar.dev.node.container.environment import expand
from jangar.dev.node.container.mounts import Mount
from jangar.dev.node.container.process_spec import to_host_path


@pytest.mark.parametrize(
    ("text", "expanded"),
    [
        ("$(A)-$(A)", "1-1"),
        ("$(REFERENCE)", "$(A)"),
        ("[$(EMPTY)]", "[]"),
        ("$(UNKNOWN)", "$(UNKNOWN)"),
        ("$$(A)", "$(A)"),
        ("$$$(A)", "$1"),
        ("$$$$(A)", "$$(A)"),
        ("$A ${A} $", "$A ${A} $"),
        ("$(A", "$(A"),
        ("$($(A))", "$($(A))"),
        ("$()", "$()"),
    ],
)
def test_references_expand_as_in_kubernetes(text, expanded):
    assert expand(text, {"A": "1", "REFERENCE": "$(A)", "EMPTY": ""}) == expanded


@pytest.mark.parametrize(
    ("text", "rewritten"),
    [
        ("/workspace", "/host/work"),
        ("/workspace/notes", "/host/work/notes"),
        ("/workspace/cache/go", "/host/cache/go"),
        ("/workspaces", "/workspaces"),
        ("look in /workspace", "look in /workspace"),
    ],
)
def test_only_a_whole_path_in_a_volume_is_rewritten(text, rewritten):
    mounts = [
        Mount("/host/work", "/workspace", False),
        Mount("/host/cache", "/workspace/cache", False),
    ]

    assert to_host_path(text, mounts) == rewritten
