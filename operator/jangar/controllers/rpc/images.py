"""Fetches the images of an issue for its run, which gets no credential for the tracker."""

import asyncio
import base64
from collections import OrderedDict
from typing import Final

from yarl import URL

from jangar.comms.nats.rpc_replies import ImageReply
from jangar.errors import JangarError
from jangar.kube.cluster import Cluster
from jangar.resources.issues.implementation import SOURCE_ANNOTATION, SPEC_LABEL, ImplementationSpec
from jangar.resources.issues.source import ImplementationSource
from jangar.resources.runs.run import AgentRun
from jangar.sources.trackers import Trackers

MAX_IMAGE_BYTES: Final = 10 * 2**20
#: In base64, a part of this size fits in one message.
_PART_BYTES: Final = 512 * 1024
#: This many images are fetched at a time, and as many are kept while their parts are sent.
_AT_A_TIME: Final = 2
_SIGNATURES: Final = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"RIFF")


class Images:
    def __init__(self, cluster: Cluster, trackers: Trackers) -> None:
        self._cluster, self._trackers = cluster, trackers
        self._downloads = asyncio.Semaphore(_AT_A_TIME)
        self._recent: OrderedDict[tuple[str, int], bytes] = OrderedDict()

    async def part_of(self, run: AgentRun, index: int, offset: int) -> ImageReply:
        key = run.uid, index
        image = self._recent.pop(key, None) or await self._download(run, index)
        if offset + _PART_BYTES < len(image):
            self._recent[key] = image
            if len(self._recent) > _AT_A_TIME:
                self._recent.popitem(last=False)
        return ImageReply(
            base64.b64encode(image[offset : offset + _PART_BYTES]).decode(), len(image)
        )

    async def _download(self, run: AgentRun, index: int) -> bytes:
        urls = run.spec.implementation.inline.images if run.spec.implementation else []
        find, namespace = self._cluster.find, run.namespace
        spec = find(ImplementationSpec, namespace, run.metadata.labels.get(SPEC_LABEL, ""))
        name = spec.metadata.annotations.get(SOURCE_ANNOTATION, "") if spec else ""
        if not (spec and (source := find(ImplementationSource, namespace, name)) and urls[index:]):
            raise JangarError("only a run that an issue has started gets images")
        try:
            url = URL(urls[index])
        except ValueError:
            raise JangarError("its address is malformed") from None
        async with self._downloads:
            image = await (await self._trackers.of(source)).download(spec, url, MAX_IMAGE_BYTES + 1)
        if not image.startswith(_SIGNATURES):
            raise JangarError("it is not a PNG, JPEG, GIF or WebP image")
        if len(image) > MAX_IMAGE_BYTES:
            raise JangarError("it is over 10 MiB")
        return image
