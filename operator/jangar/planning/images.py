"""Where the images of a run's work are in its workspace."""

import re
from collections.abc import Sequence
from typing import Final

_EXTENSION: Final = re.compile(r"\.(png|jpe?g|gif|webp)(?=$|\?)", re.IGNORECASE)


def image_paths(urls: Sequence[str]) -> list[str]:
    """Most trackers' addresses do not show the format, and most images are screenshots."""
    extensions = (found[1].lower() if (found := _EXTENSION.search(url)) else "png" for url in urls)
    return [f".jangar/images/{n}.{extension}" for n, extension in enumerate(extensions, 1)]
