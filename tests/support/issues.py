"""A source's specs with no cluster: deliveries go through the same pure steps as in the server."""

from datetime import UTC, datetime

from jangar.resources.issues.implementation import ImplementationSpec
from jangar.resources.issues.issue import Answer
from jangar.resources.issues.source import ImplementationSource
from jangar.sources.issues.events import Ignored
from jangar.sources.issues.syncing import sync
from jangar.sources.issues.task import task_for
from jangar.sources.issues.triggers import run_for
from jangar.sources.registry import PROVIDERS
from tests.support import manifests
from tests.support.project import TRIGGER


def event_of(delivery):
    return PROVIDERS[delivery.provider].parse(
        delivery.headers(b""), delivery.payload, datetime.now(UTC)
    )


class OneIssue:
    def __init__(self, provider="github", **spec):
        manifest = manifests.source(provider=provider, **{"trigger": TRIGGER, **spec})
        self.source = ImplementationSource.model_validate(manifest)
        self.spec, self.others = None, []
        #: Why the last delivery wrote nothing.
        self.ignored = None

    def take(self, *deliveries):
        for delivery in deliveries:
            try:
                body = sync(self.source, self.spec, event_of(delivery), self.others)
                body = body.applied_to(self._body())
            except Ignored as reason:
                self.ignored = str(reason)
                continue
            status = self.spec.status.to_json() if self.spec else {}
            self.spec = ImplementationSpec.model_validate(body | {"status": status})
            self.ignored = None
        return self

    def answer_all(self, outcome="Started", phase="Failed"):
        self.spec.status.answers = [
            Answer(request=each.id, outcome=outcome, phase=phase) for each in self.requests
        ]
        return self

    def run_for(self, request, comments=()):
        task = task_for(self.spec, request, comments, [])
        return run_for(self.spec, request, self.source.spec.trigger.run_template, task)

    @property
    def work(self):
        return self.spec.spec

    @property
    def requests(self):
        return self.work.issue.requests if self.spec else []

    def _body(self):
        return self.spec and {"metadata": self.spec.metadata.to_json()}
