"""The adapter and its callbacks, on the real API server, with a service that misbehaves."""

import asyncio
import json
import ssl
import threading
from contextlib import suppress
from dataclasses import dataclass, field

import pytest
import trustme
from aiohttp import web

from jangar import outbound
from jangar.controllers.registry import create_caches
from jangar.kube.client import KubeClient
from jangar.kube.cluster import Cluster
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.status import Phase
from jangar.runtimes.contract import shell_plan
from jangar.runtimes.custom.adapter import CustomRuntime
from jangar.runtimes.protocol import Host, Outage
from jangar.runtimes.report import MAX_REPORT_BYTES
from jangar.settings.remote import RemoteSettings
from jangar.web import callbacks
from tests.support import manifests
from tests.support.service import ScriptedService
from tests.support.team import Refusal, Team, new_team
from tests.support.waiting import await_eventually

DONE = {"phase": "Succeeded", "outputs": {"branch": "fix"}}


@dataclass
class Bench:
    team: Team
    kube: KubeClient
    callback_url: str
    service: ScriptedService
    woken: asyncio.Event = field(default_factory=asyncio.Event)
    opened: list = field(default_factory=list)

    def adapter(self, *entries, **settings):
        entries = entries or [{"url": f"{self.service.url}/*"}]
        settings = {"callback_url": self.callback_url, "custom_endpoints": entries, **settings}
        host = Host(lambda ref: self.woken.set(), lambda: None)
        self.opened.append(CustomRuntime(self.kube, RemoteSettings(**settings), host))
        return self.opened[-1]

    def plan(self, endpoint=None, **config):
        run = self.team.create(manifests.run(None, metadata={"generateName": "run-"}))["metadata"]
        config["endpoint"] = endpoint or f"{self.service.url}/runs"
        identity = {key: run[key] for key in ("name", "namespace", "uid")}
        return shell_plan("true", {"type": "custom", "config": config}, **identity)

    async def refusal(self, adapter, plan=None):
        with pytest.raises(RunError) as raised:
            await adapter.submit(plan or self.plan())
        return raised.value.cause


@pytest.fixture(scope="module")
def team(control_plane):
    with new_team(control_plane) as team:
        yield team


@pytest.fixture
async def bench(team):
    async with KubeClient.connect(kubeconfig=team.stack.operator_kubeconfig) as kube:
        cluster = Cluster(kube, create_caches())
        runner = web.AppRunner(callbacks.add_callbacks(web.Application(), cluster))
        await runner.setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        with ScriptedService() as service:
            bench = Bench(team, kube, f"http://127.0.0.1:{runner.addresses[0][1]}", service)
            yield bench
        for adapter in bench.opened:
            await adapter.close()
        await runner.cleanup()


async def report(call, body, **options):
    return await asyncio.to_thread(call.report, body, **options)


def entry(url, tmp_path, token):
    (tmp_path / token).write_text(f"{token}\n")
    return {"url": url, "tokenFile": tmp_path / token}


async def test_final_answer_is_kept_so_that_a_restart_sends_nothing(bench):
    bench.service.answer = lambda call: (200, DONE)
    plan = bench.plan(payload={"task": "{{ implementation.text }}", "tries": [3]})
    ref = await bench.adapter().submit(plan)

    restarted = bench.adapter()
    assert await restarted.submit(plan) == ref
    await restarted.cancel(ref)
    seen = await restarted.get_status(ref)
    assert (seen.phase, seen.results.outputs) == (Phase.SUCCEEDED, {"branch": "fix"})
    assert [call.body for call in bench.service.calls] == [{"task": "true", "tries": [3]}]


@pytest.mark.parametrize(
    ("answer", "reason", "words"),
    [
        ((422, b"no such\nrepository"), "SubmitFailed", "422: no such repository"),
        ((401,), "SubmitFailed", "401"),
        ((200, b"<html>Please log in</html>"), "RuntimeFailed", "Invalid JSON"),
        ((204,), "RuntimeFailed", "no result"),
        ((200, {"phase": "done"}), "RuntimeFailed", "phase"),
        ((200, b"[" * 5000), "RuntimeFailed", "Invalid JSON"),
        ((200, DONE | {"message": "x" * MAX_REPORT_BYTES}), "RuntimeFailed", "512 KiB"),
        ((302, b"", {"Location": "/other"}), "SubmitFailed", "307"),
        ((307, b"", {"Location": "/runs"}), "SubmitFailed", "more than 5 times"),
        ((307, b"", {"Location": "file:///etc/hosts"}), "SubmitFailed", "cannot be used"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
async def test_answer_that_is_no_result_fails_the_run(bench, answer, reason, words):
    bench.service.answer = lambda call: answer
    cause = await bench.refusal(bench.adapter())
    assert (cause.reason, words in cause.message) == (reason, True), cause.message


@pytest.mark.parametrize("status", [408, 409, 429, 500, 503])
async def test_busy_service_is_an_outage(bench, status):
    bench.service.answer = lambda call: status
    with pytest.raises(Outage, match=str(status)):
        await bench.adapter().submit(bench.plan())


async def test_result_that_is_reported_before_a_late_answer_stands(bench):
    over = threading.Event()
    bench.service.answer = lambda call: over.wait(60) and 202
    adapter = bench.adapter({"url": f"{bench.service.url}/runs", "timeoutSeconds": 1})
    plan = bench.plan()
    with pytest.raises(Outage, match="did not answer in 1 s"):
        await adapter.submit(plan)
    over.set()

    assert (await report(bench.service.calls[0], DONE)).status == 204
    assert (await adapter.get_status(await adapter.submit(plan))).phase is Phase.SUCCEEDED
    assert len(bench.service.calls) == 1


async def test_202_needs_a_callback_url(bench):
    cause = await bench.refusal(bench.adapter(callback_url=None))
    assert "JANGAR_CALLBACK_URL" in cause.message
    assert "Jangar-Callback-Token" not in bench.service.calls[0].headers


async def test_redirect_off_the_allowlist_is_not_followed(bench):
    with ScriptedService() as other:
        bench.service.answer = lambda call: (307, b"", {"Location": f"{other.url}/runs"})
        cause = await bench.refusal(bench.adapter())
    assert cause.reason is Reason.RUNTIME_NOT_ALLOWED
    assert ("JANGAR_CUSTOM_ENDPOINTS" in cause.message, other.calls) == (True, [])


@pytest.mark.parametrize("has_token", [True, False])
async def test_each_hop_gets_its_own_credential_and_no_cookie(bench, tmp_path, has_token):
    with ScriptedService() as other:
        first = entry(f"{bench.service.url}/runs", tmp_path, "one")
        second = entry(f"{other.url}/moved", tmp_path, "two")
        adapter = bench.adapter(first, second if has_token else {"url": second["url"]})
        bench.service.answer = lambda call: (
            308,
            b"",
            {"Location": other.url + call.path.replace("/runs", "/moved"), "Set-Cookie": "a=b"},
        )
        ref = await adapter.submit(bench.plan())
        await adapter.cancel(ref)

    key = f"{ref.run_uid}-1"
    assert [(c.method, c.path) for c in other.calls] == [
        ("POST", "/moved"),
        ("DELETE", f"/moved/{key}"),
    ]
    assert {c.headers["Authorization"] for c in bench.service.calls} == {"Bearer one"}
    assert {(c.headers["Authorization"], c.headers["Cookie"]) for c in other.calls} == {
        ("Bearer two" if has_token else None, None)
    }


async def test_token_that_a_refusal_quotes_stays_out_of_the_status(bench, tmp_path):
    bench.service.answer = lambda call: (401, f"{call.headers['Authorization']} is old".encode())
    cause = await bench.refusal(
        bench.adapter(entry(f"{bench.service.url}/runs", tmp_path, "t0ken"))
    )
    assert cause.message.endswith("401: Bearer *** is old")


async def test_address_that_the_outbound_guard_refuses_is_not_called(bench, monkeypatch):
    def refuse(address):
        raise outbound.AddressRefused(f"{address} is off limits")

    monkeypatch.setattr(outbound, "check_address", refuse)
    cause = await bench.refusal(bench.adapter())
    assert (cause.reason, bench.service.calls) == (Reason.RUNTIME_NOT_ALLOWED, [])


async def test_certificate_is_checked_against_the_entrys_authority(bench, tmp_path):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.crt")
    with ScriptedService(tls) as service:
        plan = bench.plan(url := f"{service.url}/runs")
        with pytest.raises(Outage, match="certificate"):
            await bench.adapter({"url": url}).submit(plan)
        assert await bench.adapter({"url": url, "caFile": tmp_path / "ca.crt"}).submit(plan)


async def test_token_is_good_for_its_own_attempt_alone(bench):
    adapter, plan = bench.adapter(), bench.plan()
    refs = [await adapter.submit(each) for each in (plan, plan.for_attempt(2), bench.plan())]
    mine, *others = bench.service.calls
    for token in ("x", "é" * 43, *(each.headers["Jangar-Callback-Token"] for each in others)):
        assert (await report(mine, DONE, token=token)).status == 401
    assert {(await adapter.get_status(ref)).phase for ref in refs} == {Phase.RUNNING}


async def test_callback_is_no_way_to_test_a_guess_at_another_secret(bench):
    await bench.adapter().submit(plan := bench.plan())
    [call] = bench.service.calls
    owned = {"metadata": plan.owned("tracker")}
    bench.team.create(manifests.secret("tracker", token="t" * 43) | owned)
    url = call.headers["Jangar-Callback-Url"].replace(plan.ref.name, "tracker")
    call.headers.replace_header("Jangar-Callback-Url", url)
    assert (await report(call, DONE, token="t" * 43)).status == 401


async def test_first_result_stands_and_may_be_repeated(bench):
    adapter = bench.adapter()
    ref = await adapter.submit(bench.plan())
    [call] = bench.service.calls
    running, failed = {"phase": "Running"}, {"phase": "Failed"}
    statuses = [
        (await report(call, each)).status for each in (running, DONE, DONE, failed, running)
    ]
    assert statuses == [204, 204, 204, 410, 410]
    assert (await adapter.get_status(ref)).phase is Phase.SUCCEEDED


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b"", 400, "Invalid JSON"),
        (b'{"phase": "Failed", "message": "\\ud800"}', 400, "Invalid JSON"),
        ({"phase": "Succeeded", "outputs": {"n": 1}}, 400, "outputs.n"),
        ({"phase": "Succeeded", "outputs": dict.fromkeys(map(str, range(101)), "")}, 400, "100"),
        (DONE | {"message": "x" * MAX_REPORT_BYTES}, 413, "512 KiB"),
    ],
    ids=range(5),
)
async def test_bad_report_is_refused_and_can_be_mended(bench, body, status, words):
    await bench.adapter().submit(bench.plan())
    [call] = bench.service.calls
    refused = await report(call, body)
    assert (refused.status, words in json.loads(refused.data)["error"]) == (status, True)
    assert (await report(call, DONE)).status == 204


async def test_report_that_cannot_be_kept_is_not_acknowledged(bench):
    adapter = bench.adapter()
    ref = await adapter.submit(bench.plan())
    [call] = bench.service.calls

    def is_full():
        probe = {"metadata": {"name": "probe"}}
        with suppress(Refusal):
            return not bench.team.call("POST", bench.team.path("ConfigMap") + "?dryRun=All", probe)
        return True

    quota = {"hard": {"configmaps": "0"}}
    bench.team.create({"kind": "ResourceQuota", "metadata": {"name": "full"}, "spec": quota})
    try:
        bench.team.patch("ResourceQuota", "full", "status", status=quota | {"used": quota["hard"]})
        await await_eventually(is_full)
        assert (await report(call, DONE)).status == 503
    finally:
        bench.team.delete("ResourceQuota", "full")
        await await_eventually(lambda: not is_full())
    assert (await adapter.get_status(ref)).phase is Phase.RUNNING


@pytest.mark.parametrize(
    ("answer", "phase"),
    [(204, Phase.CANCELLED), (404, Phase.CANCELLED), ((200, DONE), Phase.SUCCEEDED)],
)
async def test_answer_to_a_cancel_can_end_the_attempt(bench, answer, phase):
    adapter = bench.adapter()
    ref = await adapter.submit(bench.plan())
    bench.service.answer = lambda call: answer
    await adapter.cancel(ref)
    assert (bench.woken.is_set(), (await adapter.get_status(ref)).phase) == (True, phase)


async def test_attempt_at_a_service_that_stays_down_can_still_be_cancelled(bench):
    bench.service.answer = lambda call: 503
    adapter, plan = bench.adapter(remote_stop_seconds=1), bench.plan()
    for call in (adapter.submit(plan), adapter.cancel(plan.ref)):
        with pytest.raises(Outage):
            await call
    await bench.woken.wait()

    seen = await adapter.get_status(plan.ref)
    assert (seen.phase, seen.results.is_fatal) == (Phase.CANCELLED, True)
    await adapter.submit(plan)
    assert [call.method for call in bench.service.calls] == ["POST", "DELETE"]
