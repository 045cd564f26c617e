"""The labels and annotations that a workload may ask for."""

import json
import re
from typing import Final

from jangar.resources.base import GROUP
from jangar.resources.metadata import MANAGED_BY, NOT_BACKED_UP
from jangar.resources.reasons import Reason, RunError
from jangar.resources.runs.workload import Workload

_NAME: Final = "[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?"
_KEY: Final = re.compile(rf"([a-z0-9]([-a-z0-9.]{{0,251}}[a-z0-9])?/)?{_NAME}")
_LABEL_VALUE: Final = re.compile(f"({_NAME})?")

#: Jangar and the Job controller find their pods by these.
_RESERVED_PREFIXES: Final = (f"{GROUP}/", "batch.kubernetes.io/")
_RESERVED_KEYS: Final = frozenset({*MANAGED_BY, *NOT_BACKED_UP, "controller-uid", "job-name"})
#: The chart's Services and NetworkPolicies choose Jangar's own pods by this label.
CHART_LABEL: Final = ("app.kubernetes.io/name", "jangar")


def check_metadata(workload: Workload) -> None:
    for noun, pairs in (("label", workload.labels), ("annotation", workload.annotations)):
        for key, value in pairs.items():
            is_reserved = key in _RESERVED_KEYS or key.startswith(_RESERVED_PREFIXES)
            if not _KEY.fullmatch(key):
                problem = "has a name that Kubernetes does not take"
            elif is_reserved or (key, value) == CHART_LABEL:
                problem = "is reserved for Jangar and the Job controller: remove it"
            elif noun == "label" and not _LABEL_VALUE.fullmatch(value):
                problem = 'needs a value of up to 63 letters, digits, "-", "_" and "."'
            else:
                continue
            raise RunError(Reason.INVALID_SPEC, f"the {noun} {json.dumps(key[:320])} {problem}")
