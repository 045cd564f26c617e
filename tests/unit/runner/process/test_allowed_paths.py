import pytest

from jangar.runner.errors import CannotStart
from jangar.runner.process.allowed_paths import AllowedPaths
from jangar.runner.spec.loading import standalone_spec


@pytest.fixture
def allowed(tmp_path, monkeypatch):
    """The test's own folder stands for the container, so its /tmp lies inside."""
    monkeypatch.setattr("jangar.runner.process.allowed_paths.TMP", str(tmp_path / "tmp"))
    for name in ("workspace/secret", "volume", "elsewhere"):
        (tmp_path / name).mkdir(parents=True)
        (tmp_path / name / "file").write_text(name)
    (tmp_path / "workspace/link").symlink_to(tmp_path / "elsewhere")
    spec = standalone_spec([], {})
    spec |= {"volumes": [str(tmp_path / "volume")], "maskPaths": ["/workspace/secret"]}
    return AllowedPaths(spec, str(tmp_path / "workspace"), {"HOME": "/"})


def test_a_volume_of_the_run_can_be_written_and_read(allowed, tmp_path):
    allowed.write({"path": str(tmp_path / "volume/new/file"), "content": "é"})

    with allowed.open("../volume/new/file") as file:
        assert file.read() == "é".encode()


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("../elsewhere/file", "outside the workspace"),
        ("/workspace/../elsewhere/file", "outside the workspace"),
        ("link/file", "outside the workspace"),
        ("secret/file", "in a mounted Secret"),
    ],
)
def test_a_path_from_a_template_cannot_leave_the_runs_folders(allowed, path, cause):
    with pytest.raises(CannotStart, match=cause):
        allowed.write({"path": path, "content": "x"})
    with pytest.raises(OSError, match=cause):
        allowed.open(path)
