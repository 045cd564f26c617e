"""The part of a kubelet's HTTP API that the API server calls for logs and forwarded ports."""

from contextlib import aclosing, suppress

from aiohttp import web

from jangar.dev.node.kubelet import Kubelet
from jangar.dev.node.port_forward import forward

_UNSUPPORTED = ("timestamps", "previous", "sinceSeconds", "sinceTime")


def create_app(kubelet: Kubelet) -> web.Application:
    async def ready(_: web.Request) -> web.Response:
        return web.Response(status=200 if kubelet.is_watching else 503)

    async def container_logs(request: web.Request) -> web.StreamResponse:
        namespace, pod, container = (request.match_info[k] for k in ("ns", "pod", "container"))
        query = request.query
        if asked := [name for name in _UNSUPPORTED if query.get(name, "false") != "false"]:
            raise web.HTTPBadRequest(text=f"the stand-in node does not support {asked[0]}")
        worker = kubelet.worker(namespace, pod)
        if worker is None or container not in worker.logs:
            raise web.HTTPNotFound(text=f'pod "{pod}" does not exist')
        log = worker.logs[container]
        if not log.path.exists():
            waiting = worker.status.waiting_reason(container)
            cause = f"is waiting to start: {waiting}" if waiting else "is terminated"
            raise web.HTTPBadRequest(text=f'container "{container}" in pod "{pod}" {cause}')

        chunks = log.read(
            follow=query.get("follow") == "true",
            tail_lines=int(query["tailLines"]) if "tailLines" in query else None,
        )
        left = int(query.get("limitBytes", 2**63))
        response = web.StreamResponse(headers={"Content-Type": "text/plain"})
        await response.prepare(request)
        with suppress(ConnectionError, FileNotFoundError):
            async with aclosing(chunks):
                async for chunk in chunks:
                    await response.write(chunk[:left])
                    if (left := left - len(chunk)) <= 0:
                        break
        return response

    async def port_forward(request: web.Request) -> web.StreamResponse:
        pod = request.match_info["pod"]
        if (worker := kubelet.worker(request.match_info["ns"], pod)) is None:
            raise web.HTTPNotFound(text=f'pod "{pod}" does not exist')
        # Pods share the host's network, so a port that the pod does not declare is not its own.
        if (port := request.query.get("port", "")) not in map(str, worker.status.ports):
            raise web.HTTPBadRequest(
                text="the stand-in node forwards one port that the pod declares, over a WebSocket"
            )
        return await forward(request, int(port))

    app = web.Application()
    app.router.add_get("/readyz", ready)
    app.router.add_get("/containerLogs/{ns}/{pod}/{container}", container_logs)
    app.router.add_route("*", "/portForward/{ns}/{pod}", port_forward)
    return app
