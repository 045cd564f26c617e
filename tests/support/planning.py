"""Models and plans from manifests, for tests that need no cluster."""

import json

from jangar.planning.plan import RUNNER_SPEC_KEY
from jangar.planning.references import ResourceLookup
from jangar.planning.workflow.steps import plan_any
from jangar.resources.catalog import KINDS
from jangar.settings.runs import RunSettings
from tests.support import manifests

_MODELS = {model.__name__: model for model in KINDS}


def model(manifest):
    metadata = {"uid": f"uid-of-{manifest['metadata']['name']}", **manifest["metadata"]}
    return _MODELS[manifest["kind"]].model_validate(manifest | {"metadata": metadata})


class Directory(ResourceLookup):
    """Holds the default provider and Agent, unless others of their names are given."""

    def __init__(self, *objects):
        resources = map(model, (manifests.provider(), manifests.agent(), *objects))
        self._resources = {(type(each), each.namespace, each.name): each for each in resources}

    def find(self, kind, namespace, name):
        return self._resources.get((kind, namespace, name))

    def find_all(self, kind, namespace):
        return [each for key, each in self._resources.items() if key[:2] == (kind, namespace)]


def planned(run, *objects, **settings):
    return plan_any(model(run), Directory(*objects), RunSettings(**settings))


def runner_spec(run, *objects, **settings):
    return json.loads(planned(run, *objects, **settings).plan.files[RUNNER_SPEC_KEY])
