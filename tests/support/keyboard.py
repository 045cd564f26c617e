"""Uses a page as a person without a pointer does: Tab to a control, then press or type."""

from playwright.sync_api import expect

_MOST_STOPS = 400
_HAS_FOCUS = "(element) => element === document.activeElement"


class Keyboard:
    def __init__(self, page):
        self._keys = page.keyboard

    def reach(self, control):
        """Presses Tab until the control has the focus, and fails if it never gets it."""
        expect(control).to_be_visible()
        for _ in range(_MOST_STOPS):
            if control.evaluate(_HAS_FOCUS):
                return
            self._keys.press("Tab")
        raise AssertionError(f"{_MOST_STOPS} presses of Tab did not reach {control}")

    def press(self, control, key="Enter"):
        expect(control).to_be_enabled()
        self.reach(control)
        self._keys.press(key)

    def type(self, field, text):
        """Replaces a field's text. In a `select`, it picks the option that starts with the text."""
        self.reach(field)
        if not field.evaluate("(element) => element.matches('select')"):
            self._keys.press("ControlOrMeta+a")
            self._keys.press("Delete")
        self._keys.type(text)
