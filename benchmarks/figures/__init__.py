"""One module a figure, found by its name.

Each has `measure(scale: float) -> Iterable[Row]`, which starts what it needs, measures Jangar and
the baseline, and leaves nothing running. One that sets `ON_REQUEST = True` runs only when named.
"""
