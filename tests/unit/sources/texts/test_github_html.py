import cmarkgfm
import psutil

from jangar.sources.texts.github_html import github_html

TEXT = (
    "- [x] ~~a~~ www.example.com[^1] <title>\n\n| a |\n|---|\n| é |\n\n```py\nx\n```\n\n[^1]: b\n"
)


def test_html_is_that_of_the_librarys_own_wrapper():
    options = cmarkgfm.Options.CMARK_OPT_UNSAFE | cmarkgfm.Options.CMARK_OPT_FOOTNOTES
    assert github_html(TEXT) == cmarkgfm.github_flavored_markdown_to_html(TEXT, options)


def test_rendering_keeps_no_memory():
    """Without the frees, these renderings keep over 200 MB."""
    long, process = "word **bold** text\n\n" * 4000, psutil.Process()
    github_html(long)
    before = process.memory_info().rss
    for _ in range(50):
        github_html(long)
    assert process.memory_info().rss - before < 40 * 2**20
