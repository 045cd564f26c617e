"""What a conversation of 50,000 messages costs the browser: to follow, to open and to scroll.

Times are the processor time of the page's main thread, so other load on the machine counts for
little.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median
from typing import Any

from playwright.sync_api import Page

from benchmarks.measurements import Row, at_most, say, scaled
from jangar.dev.stack import Stack
from tests.support.browser import chromium, new_page
from tests.support.talk import Talk

ON_REQUEST = True
MESSAGES = 50_000
FRAME_MILLISECONDS = 16
SCROLLS = 300
OPENINGS = 5
PROSE = "The check in `src/ledger.py` fails for **two** reasons:\n\n- a rounding\n- a time zone"
SCROLL = """async () => {
    document.querySelector(".scroller").scrollBy(0, -120);
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
}"""


def messages(first: int, last: int) -> Iterator[dict[str, Any]]:
    """In turn: Markdown, a tool call, and its result of 20 lines."""
    for number in range(first, last + 1):
        tool = {"tool": "Bash", "correlation_id": str(number // 3)}
        yield [
            {"content": PROSE},
            {"kind": "tool_call", "content": "pytest -q tests/test_ledger.py", **tool},
            {"kind": "tool_result", "content": "tests/test_ledger.py ....... [ok]\n" * 20, **tool},
        ][number % 3]


class Meter:
    def __init__(self, page: Page) -> None:
        self._session = page.context.new_cdp_session(page)
        self._session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def read(self, name: str) -> float:
        metrics = self._session.send("Performance.getMetrics")["metrics"]
        return next(float(each["value"]) for each in metrics if each["name"] == name)

    @contextmanager
    def timing(self, milliseconds: list[float]) -> Iterator[None]:
        before = self.read("TaskDuration")
        yield
        milliseconds.append((self.read("TaskDuration") - before) * 1_000)

    def heap_megabytes(self) -> float:
        self._session.send("HeapProfiler.collectGarbage")
        return self.read("JSHeapUsedSize") / 1e6


def wait_for(page: Page, words: str) -> None:
    page.wait_for_function(
        "(words) => document.querySelector('.entry:last-child')?.textContent.includes(words)",
        arg=words,
        polling=250,
        timeout=600_000,
    )


def browse(page: Page, talk: Talk, count: int) -> Iterator[Row]:
    wait_for(page, "The start")
    meter = Meter(page)
    following: list[float] = []
    with meter.timing(following):
        talk.say(*messages(2, count - 1), "The end")
        wait_for(page, "The end")
    say(f"follow all as they are imported: {following[0] / 1_000:.1f} s")
    say(f"heap afterwards: {meter.heap_megabytes():.1f} MB")

    openings: list[float] = []
    for _ in range(OPENINGS):
        page.get_by_role("link", name="Search").click()
        with meter.timing(openings):
            page.go_back()
            wait_for(page, "The end")
    yield Row("UI: open a long conversation, median, ms", median(openings), None, at_most(1_000))

    steps: list[float] = []
    for _ in range(SCROLLS):
        with meter.timing(steps):
            page.evaluate(SCROLL)
    target, slowest = at_most(FRAME_MILLISECONDS), f"the slowest took {max(steps):.0f} ms"
    yield Row("UI: scroll by 120 px, median, ms", median(steps), None, target, slowest)


def measure(scale: float) -> Iterator[Row]:
    with Stack(progress=say) as stack, chromium() as browser:
        talk = Talk(stack, "default")
        talk.say("The start")
        headers = {"Authorization": f"Bearer {stack.user_token()}"}
        with new_page(browser, stack.operator.url, extra_http_headers=headers) as page:
            page.goto(talk.link)
            yield from browse(page, talk, scaled(MESSAGES, scale, least=3))
