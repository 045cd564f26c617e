"""Names for the objects that Jangar creates for an issue or a pull request."""

import re


def name_stem(external_id: str) -> str:
    """Return the start of a name, such as `shop-12` for `acme/shop#12`."""
    words = re.findall("[a-z0-9]+", external_id.rpartition("/")[2].lower())
    return "-".join(words)[-40:].strip("-") or "issue"
