"""The strings in the package's source, for the names that no model or table holds.

Only top-level packages are named here, so a module may move or be renamed inside its package.
"""

import ast
from functools import cache
from pathlib import Path

import jangar

PACKAGE = Path(jangar.__file__).parent
REPOSITORY = Path(__file__).parents[4]


@cache
def _syntax_trees(package):
    return [ast.parse(path.read_text()) for path in (PACKAGE / package).rglob("*.py")]


def literals(packages, constants=None, skip=lambda node: False):
    """In an f-string, a name in `constants` stands as its value, and any other part as `*`."""

    def part(node):
        if isinstance(node, ast.Constant):
            return node.value
        return (constants or {}).get(ast.unparse(node.value).rpartition(".")[2], "*")

    def walk(node):
        if skip(node):
            return
        if isinstance(node, ast.JoinedStr):
            yield "".join(map(part, node.values))
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value
        else:
            types = (getattr(node, "annotation", None), getattr(node, "returns", None))
            for child in ast.iter_child_nodes(node):
                if child not in types:
                    yield from walk(child)

    return {text for each in packages for tree in _syntax_trees(each) for text in walk(tree)}
