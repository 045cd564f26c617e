"""The machine's own Chromium, driven by Playwright. It can reach nothing but loopback."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

PATIENCE_MS = 60_000
_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_FEATURES_OFF = (
    # Each new window would draw its own address bar with a renderer, at a second of CPU.
    *("WebUIOmniboxPopup", "WebUIOmniboxAimPopup", "WebUIOmniboxFullPopup", "InitialWebUI"),
    *("WebUIReloadButton", "PreloadTopChromeWebUI", "SpareRendererForSitePerProcess"),
    # This list replaces Playwright's, of which these keep the browser quiet and predictable.
    *("MediaRouter", "OptimizationHints", "NetworkTimeServiceQuerying", "PreconnectToSearch"),
    *("AimEnabled", "LensOverlay", "HttpsUpgrades", "HttpsFirstBalancedModeAutoEnable"),
    *("PaintHolding", "DestroyProfileOnBrowserClose", "AvoidUnnecessaryBeforeUnloadCheckSync"),
)
_FLAGS = (
    f"--disable-features={','.join(_FEATURES_OFF)}",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
)


def find_chromium():
    chosen = os.environ.get("CHROMIUM")
    for name in [chosen] if chosen else _NAMES:
        if path := shutil.which(name):
            return path
    raise FileNotFoundError(
        "the web UI's tests need Chromium: install it (apt-get install chromium), "
        "or set CHROMIUM to its path"
    )


@contextmanager
def chromium():
    """Playwright keeps an event loop running in this thread, so no async test can run inside."""
    expect.set_options(timeout=PATIENCE_MS)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=find_chromium(), args=_FLAGS) as browser,
    ):
        yield browser


@contextmanager
def new_page(browser, url, **options):
    """A new user's page. It fails on an uncaught error, and on anything that its policy refused."""
    defaults = {"viewport": {"width": 1280, "height": 800}, "locale": "en-US", "timezone_id": "UTC"}
    faults = []
    with browser.new_context(base_url=url, **defaults | options) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.add_init_script(
            "addEventListener('securitypolicyviolation', (event) =>"
            " reportError(new Error(`refused: ${event.violatedDirective} ${event.blockedURI}`)))"
        )
        context.on("weberror", lambda failure: faults.append(failure.error.stack))
        yield context.new_page()
    assert not faults, "\n".join(faults)
