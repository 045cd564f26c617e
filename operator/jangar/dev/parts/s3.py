"""A real S3 server on loopback: MinIO, with one bucket."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from jangar.dev.binaries import minio_binary
from jangar.dev.folder import LOOPBACK, StackFolder
from jangar.dev.parts.base import Part, answers

BUCKET, USER = "jangar", "jangar"


class S3Server(Part):
    def __init__(self, folder: StackFolder, name: str = "s3") -> None:
        super().__init__(folder, name)

    @property
    def url(self) -> str:
        return f"http://{LOOPBACK}:{self.folder.port(self.name)}"

    def settings_env(self) -> dict[str, str]:
        """Return the variables for Jangar's servers."""
        return {
            "JANGAR_S3_BUCKET": BUCKET,
            "JANGAR_S3_ENDPOINT": self.url,
            "JANGAR_S3_ACCESS_KEY_ID": USER,
            "JANGAR_S3_SECRET_ACCESS_KEY": self.folder.secret(self.name),
        }

    def command(self) -> Sequence[str | Path]:
        drive = self.folder.data(self.name) / "drive"
        (drive / BUCKET).mkdir(parents=True, exist_ok=True)  # MinIO takes a folder for a bucket.
        address = self.url.removeprefix("http://")
        return [minio_binary(lambda _: None), "server", "--quiet", "--address", address, drive]

    def environment(self) -> Mapping[str, str]:
        return {
            "HOME": str(self.folder.data(self.name)),
            "MINIO_ROOT_USER": USER,
            "MINIO_ROOT_PASSWORD": self.folder.secret(self.name),
            "MINIO_BROWSER": "off",
            "MINIO_UPDATE": "off",
            "MINIO_CALLHOME_ENABLE": "off",
            "MINIO_CI_CD": "on",  # It may then use the root disk, and sets less memory aside.
        }

    def is_ready(self) -> bool:
        return answers(self.folder.port(self.name), "/minio/health/cluster")
