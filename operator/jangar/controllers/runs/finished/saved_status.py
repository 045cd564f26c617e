"""Saves the copy of the status for a run that finished without one, as under an older release."""

import asyncio
from typing import Final

from jangar.controllers.runs.finished.base import FinishedRunController
from jangar.controllers.runs.status import RunStatusWriter
from jangar.kube.cache import Key
from jangar.kube.kinds import AGENT_RUN, Json
from jangar.kube.workqueue import DONE, Outcome
from jangar.planning.restore.saved_status import saved_uid

#: After an upgrade every finished run needs a write, and the live runs must not wait for those.
_PAUSE_SECONDS: Final = 0.05


class SavedStatusController(FinishedRunController):
    name, workers = "saved-status", 1

    def _on_run(self, old: Json | None, new: Json | None) -> None:
        if new and self._lacks_copy(Key.of(new)):
            self.queue.add(Key.of(new))

    async def process(self, key: Key) -> Outcome:
        if self._lacks_copy(key) and (run := await self.cluster.fetch_run(*key)):
            await RunStatusWriter(run, self.context).save_copy()
            await asyncio.sleep(_PAUSE_SECONDS)
        return DONE

    def _lacks_copy(self, key: Key) -> bool:
        """The AgentRun controller sees to a run that is not at rest."""
        runs = self.cluster.caches[AGENT_RUN]
        body = runs.get(key) if runs.is_at_rest(key) else None
        return bool(body and not saved_uid(key.name, body["metadata"].get("annotations", {})))
