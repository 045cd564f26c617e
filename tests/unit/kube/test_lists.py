import json

import pytest

from jangar.kube.lists import Page

ITEMS = [{"items": [1], "metadata": {"name": '"]},'}}, {"metadata": {"name": "ü"}}]


@pytest.mark.parametrize(
    ("text", "items"),
    [
        (json.dumps({"items": ITEMS, "metadata": {"continue": "c"}}), ITEMS),
        (json.dumps({"metadata": {"continue": "c"}, "items": ITEMS}, indent=2) + "\n", ITEMS),
        ('{"metadata":{"continue":"c"},"items":[]}', []),
        ('{"items":null,"metadata":{"continue":"c"}}', []),
    ],
)
async def test_page_gives_its_items_and_its_metadata(text, items):
    page = Page(text)
    assert await page.reduce(lambda item: item) == items
    assert page.fields["metadata"] == {"continue": "c"}


@pytest.mark.parametrize("text", ["", "<html>", '{"items":[{}', '{"items":[{"a":'])
async def test_page_that_is_cut_or_no_json_is_an_error(text):
    with pytest.raises(json.JSONDecodeError):
        await Page(text).reduce(str)
