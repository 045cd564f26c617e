import pytest

from jangar.comms.contracts.memory_placeholder import filled, mark
from jangar.planning.templates.renderer import Renderer
from jangar.resources.reasons import RunError

WINDOWS = ["", "plain", 'it\'s "$(id)" `x` \\ \n; é', mark("uid")]


def rendered(template, context, **options):
    return Renderer({"memory": {"context": context}}).render(template, "it", **options)


@pytest.mark.parametrize("window", WINDOWS)
@pytest.mark.parametrize("filters", ["", "|quote", "|tojson", "|tojson|quote", "|quote|tojson"])
def test_filling_the_mark_equals_rendering_the_window(filters, window):
    template = "a {{ memory.context" + filters + " }} b '{{ memory.context }}'"

    assert filled(rendered(template, mark("uid")), "uid", window) == rendered(template, window)


@pytest.mark.parametrize("script", ["x {{ memory.context }}", 'x "{{ memory.context }}"'])
def test_script_must_quote_the_context(script):
    with pytest.raises(RunError, match="as code"):
        rendered(script, mark("uid"), is_script=True)
