"""`python -m tests.release.surface` adds today's new entries to the lists, and changes no other."""

import sys

from tests.release.surface.catalog import COLLECTORS, LISTS
from tests.release.surface.entries import extend_list


def main():
    refusals = []
    for kind, collect in COLLECTORS.items():
        today = list(collect())
        try:
            for entry in extend_list(LISTS / f"{kind}.txt", today):
                print(f"{kind}: added {entry.line}")
        except ValueError as error:
            refusals.append(
                f"{kind}.txt is left as it is, because today's code breaks it:\n{error}"
            )
    sys.exit("\n".join(refusals) or None)


if __name__ == "__main__":
    main()
