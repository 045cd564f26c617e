import cmarkgfm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

from jangar.sources.texts.markdown import inert, quoted, shortened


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


@pytest.mark.parametrize(
    "around",
    [
        "`a\nb` {} `c`",
        "| ` | {} | ` |\n|-|-|-|",
        "http://a.example/` {} `",
        "[a](`) {} `",
        "[a]: b\n    {}",
        "a[^1]\n\n[^1]: b\n\n    {}",
    ],
)
def test_what_only_looks_like_code_loads_and_mentions_nothing(around):
    options = cmarkgfm.Options.CMARK_OPT_UNSAFE | cmarkgfm.Options.CMARK_OPT_FOOTNOTES
    account = inert(around.format("<img src=a> ![](a) &#x40;acme &commat;acme"))
    page = cmarkgfm.github_flavored_markdown_to_html(account, options)
    assert "acme" in page and "<img" not in page and "@acme" not in page


def test_long_account_keeps_its_start_and_its_end():
    short = shortened(f"Start {'x' * 9000} Which one?", 100)
    assert len(short) <= 100 and short.startswith("Start") and short.endswith("Which one?")
