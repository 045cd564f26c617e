import asyncio
import threading

from jangar.sources.texts import tasks
from jangar.sources.texts.threads import TextThreads
from tests.support.waiting import await_eventually


async def test_a_namespace_has_one_thread_even_if_it_gives_up_waiting():
    threads, started, done = TextThreads(), [], threading.Event()

    def check(name):
        started.append(name)
        done.wait(60)

    flood = [asyncio.create_task(threads.run("flood", check, n)) for n in range(5)]
    await await_eventually(lambda: started)
    flood[0].cancel()

    assert await threads.run("other", str.upper, "text") == "TEXT"
    assert started == [0]
    done.set()
    await asyncio.wait(flood)
    assert started == [0, 1, 2, 3, 4]


def test_a_text_that_is_too_long_is_cut_once(monkeypatch):
    calls, cut = [], tasks.before_open_markup
    monkeypatch.setattr(tasks, "before_open_markup", lambda text: calls.append(1) or cut(text))
    text = "cut once " * 50_000

    tasks.usable_part(text)
    tasks.as_seen(text, "<p>cut once</p>")

    assert len(calls) == 1
