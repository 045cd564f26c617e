"""The callbacks as the operator serves them, while the API server is slow."""

import asyncio
import threading

import aiohttp
import pytest

from jangar.runtimes.custom.adapter import CALLBACK_PATH
from jangar.web.callbacks import MAX_CHECKS_AT_ONCE
from tests.support.api_proxy import ApiProxy


@pytest.fixture
def proxy(control_plane):
    with ApiProxy(control_plane) as proxy:
        yield proxy


@pytest.fixture
def operator(unwatched_team, proxy):
    stack, settings = unwatched_team.stack, {"JANGAR_NAMESPACES": unwatched_team.namespace}
    kubeconfig = proxy.kubeconfig(stack.operator_kubeconfig)
    with stack.start_operator(settings, kubeconfig=kubeconfig) as operator:
        yield operator


async def test_attempt_in_flight_has_its_turns_while_guesses_hold_the_others(
    unwatched_team, proxy, operator
):
    team, answering = unwatched_team, threading.Event()
    team.hire()
    team.start(text="hold")
    attempt = team.reaches(phase="Running")["runtimeRef"]["name"]
    proxy.refuse = lambda request: not answering.wait(60) and 504

    async def report(name):
        url = f"{operator.webhook_url}{CALLBACK_PATH}/{team.namespace}/{name}"
        headers = {"Authorization": f"Bearer {'t' * 43}"}
        async with aiohttp.request("POST", url, headers=headers) as response:
            return response.status

    async def one_too_many(name):
        reports = [asyncio.create_task(report(name)) for _ in range(MAX_CHECKS_AT_ONCE + 1)]
        await asyncio.wait(reports, return_when=asyncio.FIRST_COMPLETED)
        return reports

    try:
        guesses, own = await one_too_many("guess"), await one_too_many(attempt)
    finally:
        answering.set()

    for reports in (guesses, own):
        assert sorted(await asyncio.gather(*reports)) == [401] * MAX_CHECKS_AT_ONCE + [429]
