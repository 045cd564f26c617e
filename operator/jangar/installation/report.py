"""What a server tells `jangar doctor`."""

from importlib.metadata import version
from typing import Final

from pydantic import BaseModel

from jangar.installation.checks import Finding

PATH: Final = "/checkup"
VERSION: Final = version("jangar")


class CheckupReport(BaseModel):
    version: str = VERSION
    findings: list[Finding]
