"""Finds the parts of the web UI's pages."""


def row(page, name):
    return page.get_by_role("row").filter(has=page.get_by_role("link", name=name, exact=True))


def names(page):
    return page.get_by_role("table").get_by_role("link")


def section(page, title):
    return page.get_by_role("region", name=title, exact=True)


def button(page, label):
    return page.get_by_role("button", name=label, exact=True)


def view(page, keys, label):
    """Chooses a tab of a run's page, and returns its panel."""
    keys.press(page.get_by_role("tab", name=label))
    return page.get_by_role("tabpanel", name=label)
