"""The UI's files, read once. Their URLs contain a digest, so a browser can cache them forever."""

import gzip
import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from string import Template
from typing import Final

STATIC_PATH: Final = "/agents/static"
_FOLDER: Final = Path(__file__).parent
_TYPES: Final = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


@dataclass(frozen=True)
class StaticFile:
    content_type: str
    body: bytes

    @cached_property
    def gzipped(self) -> bytes:
        return gzip.compress(self.body, mtime=0)


class StaticFiles:
    def __init__(self) -> None:
        static = _FOLDER / "static"
        self.files = {
            path.relative_to(static).as_posix(): StaticFile(_TYPES[path.suffix], path.read_bytes())
            for path in sorted(static.rglob("*"))
            if path.suffix in _TYPES
        }
        self.version = self._digest()
        self.page = StaticFile("text/html", self._page().encode())

    def _digest(self) -> str:
        digest = hashlib.sha256()
        for name, file in self.files.items():
            digest.update(f"{name} {len(file.body)} ".encode() + file.body)
        return digest.hexdigest()[:12]

    def _page(self) -> str:
        """Renders the page. It preloads every module, so the browser fetches them in parallel."""
        base = f"{STATIC_PATH}/{self.version}"
        links = [
            f'<link rel="{relation}" href="{base}/{name}">'
            for suffix, relation in ((".css", "stylesheet"), (".js", "modulepreload"))
            for name in self.files
            if name.endswith(suffix)
        ]
        template = Template((_FOLDER / "page.html").read_text(encoding="utf-8"))
        return template.substitute(base=base, links="\n  ".join(links))
