"""The names of container images, each of which can be spelt in many ways."""

import re
from typing import Final

from jangar.planning.policy.patterns import Patterns

_HUB: Final = "docker.io"
_TAG_BEFORE_DIGEST: Final = re.compile(":[^/:@]+@")


def full_image_name(image: str) -> str:
    """Expand an image name, so that another spelling of it cannot bypass a rule.

    For example, `ubuntu` becomes `docker.io/library/ubuntu:latest`.
    """
    first, _, rest = image.partition("/")
    has_registry = _has_registry(image)
    registry, path = (first.lower().removesuffix(":443"), rest) if has_registry else (_HUB, image)
    if registry in (_HUB, f"index.{_HUB}", f"registry-1.{_HUB}"):
        registry, path = _HUB, path if "/" in path else f"library/{path}"
    return f"{registry}/{path}" if ":" in path else f"{registry}/{path}:latest"


def image_spellings(full_name: str) -> set[str]:
    """Return the spellings of an image that a pattern may match.

    A pattern may leave out Docker Hub, its `library/` prefix, and the tag or digest.
    """
    registry, _, path = full_name.partition("/")
    names = {full_name}
    for tail in (path.partition("@")[0], path.partition("@")[0].partition(":")[0], path):
        names.add(f"{registry}/{tail}")
        if registry == _HUB:
            short = {tail, tail.removeprefix("library/")}
            names |= {each for each in short if not _has_registry(each)}
    return names


def is_among(image: str, patterns: list[str]) -> bool:
    """Return True if the image matches the patterns.

    A node ignores the tag of an image that also has a digest, so the tag is ignored here too.
    Allowing a tag therefore does not allow any digest.
    """
    pulled = _TAG_BEFORE_DIGEST.sub("@", full_image_name(image))
    allowed = [_TAG_BEFORE_DIGEST.sub("@", pattern) for pattern in patterns]
    return bool(allowed) and Patterns(allowed).fit(image_spellings(pulled))


def _has_registry(image: str) -> bool:
    first, slash, _ = image.partition("/")
    return bool(slash) and ("." in first or ":" in first or first == "localhost")
