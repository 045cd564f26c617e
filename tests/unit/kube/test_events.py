import asyncio
from types import SimpleNamespace

from jangar.kube.events import Recorder
from tests.support.clock import FakeClock
from tests.support.waiting import await_eventually


async def test_one_namespace_neither_delays_nor_crowds_out_the_events_of_another():
    posted = []

    async def create(_, namespace, event):
        posted.append((namespace, event["message"]))

    recorder = Recorder(SimpleNamespace(create=create), FakeClock())
    for number, namespace in enumerate(["busy"] * 2500 + ["quiet"]):
        run = SimpleNamespace(namespace=namespace, name="run", uid="uid")
        recorder.record(run, "Started", str(number), warning=False)
    posting = asyncio.create_task(recorder.run())
    await await_eventually(lambda: ("busy", "2499") in posted)
    posting.cancel()

    assert posted[:2] == [("busy", "500"), ("quiet", "2500")]
    assert len(posted) == 2001
