"""Renders Markdown with GitHub's own parser, and frees what that has allocated.

cmarkgfm's wrappers free neither the syntax tree nor the HTML, which for a long issue come to
megabytes. Its binding lacks the functions that do, so they are taken from its shared library.
"""

import ctypes
from contextlib import ExitStack
from typing import Any, Final

from cmarkgfm import Options, _cmark, cmark

_OPTIONS: Final = (
    Options.CMARK_OPT_UNSAFE | Options.CMARK_OPT_FOOTNOTES | Options.CMARK_OPT_GITHUB_PRE_LANG
)
_EXTENSIONS: Final = ("table", "autolink", "tagfilter", "strikethrough", "tasklist")
_LIBRARY: Final = ctypes.CDLL(_cmark.__file__)
cmark.core_extensions_ensure_registered()


def github_html(markdown: str) -> str:
    with ExitStack() as allocated:
        parser = cmark.parser_new(_OPTIONS)
        allocated.callback(cmark.parser_free, parser)
        for name in _EXTENSIONS:
            cmark.parser_attach_syntax_extension(parser, cmark.find_syntax_extension(name))
        cmark.parser_feed(parser, markdown)
        tree = cmark.parser_finish(parser)
        allocated.callback(_LIBRARY.cmark_node_free, _address(tree))
        extensions = cmark.parser_get_syntax_extensions(parser)
        html = _cmark.lib.cmark_render_html(tree, _OPTIONS, extensions)
        allocated.callback(_LIBRARY.free, _address(html))
        return str(_cmark.ffi.string(html).decode())


def _address(pointer: Any) -> ctypes.c_void_p:
    return ctypes.c_void_p(int(_cmark.ffi.cast("uintptr_t", pointer)))
