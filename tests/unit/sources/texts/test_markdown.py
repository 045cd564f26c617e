import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from jangar.sources.texts.markdown import images_in, inert, quoted, shortened, visible


@pytest.mark.parametrize(
    "text",
    [
        "<!-- SECRET -->",
        "a <!-- SECRET\nmore --> b",
        "<!--\n\nSECRET\n\n-->",
        "a\n\n<!-- never closed\n\nSECRET",
        "> - <!-- SECRET -->",
        "<div>\n```\n<!-- SECRET -->\n```\n</div>",
        "<div>\n`<!-- SECRET -->`\n</div>",
        "\\`<!-- SECRET -->`",
        "<?php SECRET ?>",
        "<!DOCTYPE SECRET>",
        "[//]: # (SECRET)",
        '[a]: https://example.com "SECRET"',
        "[SECRET]: #",
        "![SECRET](a.png)",
        '![a](a.png "SECRET")',
        "<span SECRET>b</span>",
        '[a](https://example.com "SECRET")',
        '<img alt="SECRET" src="a.png">',
        '<span title="a > SECRET">b</span>',
        "<!-\u200b- SECRET -->",
    ],
)
def test_text_that_the_page_hides_is_left_out(text):
    assert "SECRET" not in visible(f"Before.\n\n{text}")
    assert visible(f"Before.\n\n{text}").startswith("Before.")


def test_invisible_characters_are_left_out_but_emoji_stay_whole():
    tagged = "".join(chr(0xE0000 + ord(each)) for each in "SECRET")
    assert visible(f"a{tagged}\u202eb\u200b 👩\u200d💻") == "ab 👩\u200d💻"


@pytest.mark.parametrize(
    "text",
    [
        "```html\n<!-- a comment -->\n<a title='x'>\n```\n",
        "1. Then:\n\n   ~~~\n   <!-- a comment -->\n   ~~~\n",
        "    <!-- indented code -->\n",
        "Remove `<!-- this -->` from it.",
        "A List<String>, and a < b > c.",
        "<details><summary>Log</summary>\n\nFailed\n</details>",
        "See [a].\n\n[a]: https://example.com\n",
        "| a | b |\n|---|---|\n| `<!-- c -->` | [d](e) |\n",
    ],
)
def test_text_that_the_page_shows_is_kept(text):
    assert visible(text) == text


def test_images_are_found_in_both_forms_but_not_in_hidden_text():
    text = '![a](1.png "t") <img width="9" src="2.png" /> ![](1.png) <!-- ![](3.png) -->'
    assert images_in(visible(text)) == ["1.png", "2.png"]


@pytest.mark.parametrize("defuse", [inert, quoted])
@pytest.mark.parametrize(
    ("text", "gone"),
    [
        ("cc @acme/admins", "@acme"),
        ("Fixes #7", "#7"),
        ("closes: acme/shop#7", "closes"),
        ("Resolves GH-7", "GH-7"),
        ("**Fixed** https://github.com/acme/shop/issues/7", "Fixed"),
        ("fixes ENG-142", "fixes"),
        ("closes !7", "closes"),
        ("https://linear.app/acme/profiles/someone", "linear.app"),
    ],
)
def test_text_of_an_agent_mentions_and_closes_nothing(defuse, text, gone):
    assert gone not in defuse(text) and text in defuse(text).replace("\u200b", "")


def test_account_stays_readable():
    account = "# Done\n\nI fixed the `List<T>` & **more**.\n\n```py\nif a <b: pass\n```"
    assert inert(account) == account
    assert inert("Fixed 3 bugs in <b>") == "Fixed 3 bugs in &lt;b>"


PIECES = ["`", "``", "```", "~~~", "\n", "\n\n", "    ", "> ", "- ", "\\", "a", " ", "<b>", "<!--"]


@given(st.lists(st.sampled_from([*PIECES, "![a](b)", "<img src=a>", "&#64;a"]), max_size=12))
def test_account_shows_no_html_or_image_and_swallows_nothing_after_it(pieces):
    page = MarkdownIt().render(inert("".join(pieces)) + "\n\nThe footer")
    assert page.endswith("<p>The footer</p>\n")
    assert not any(each in page for each in ("<b>", "<img", "<!--", "@a"))


def test_long_account_keeps_its_start_and_its_end():
    short = shortened(f"Start {'x' * 9000} Which one?", 100)
    assert len(short) <= 100 and short.startswith("Start") and short.endswith("Which one?")
