"""Restores a checkpoint before the agent starts, and works out how to start the agent on it."""

import tempfile
import zlib
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Final
from zipfile import BadZipFile

from jangar.comms.bus import BusError
from jangar.comms.contracts.checkpoint import RESUME_VARIABLE, CheckpointObjects, Restore
from jangar.comms.contracts.outputs import QUESTION_OUTPUT, is_about_one_task
from jangar.comms.contracts.result import read_session
from jangar.comms.contracts.runspec import RunnerSpec
from jangar.comms.nats.inbox import Mail
from jangar.runner.checkpoints.archive import MAX_ARCHIVE_BYTES, Archive, CheckpointError, Manifest
from jangar.runner.checkpoints.history import briefing, with_question
from jangar.runner.checkpoints.prompt import Prompt
from jangar.runner.checkpoints.start import Workspace
from jangar.runner.checkpoints.workspace.restore import Mismatch, restore_workspace
from jangar.runner.delivery.object_transfer import ObjectTransfer
from jangar.runner.errors import CannotStart, Stopped
from jangar.runner.formats.base import Format
from jangar.runner.formats.session import SessionFiles
from jangar.runner.git.command import GitError
from jangar.runner.invocation import Invocation
from jangar.runner.process.signals import SignalQueue
from jangar.runner.settings import STATE_VARIABLE, RunnerLimits
from jangar.runner.tools.mailbox import format_mail

#: What a checkpoint that an agent has tampered with can raise, besides the errors of Jangar.
_DAMAGE: Final = (BadZipFile, zlib.error, LookupError, TypeError, ValueError, AttributeError)


class Resumption:
    """Call `restore` before the input files are written, and `invocations` after."""

    def __init__(
        self, restore: Restore, spec: RunnerSpec, workspace: Workspace, env: Mapping[str, str]
    ) -> None:
        #: This stays None if the checkpoint could not be restored.
        self.manifest: Manifest | None = None
        self._restore, self._spec, self._workspace, self._env = restore, spec, workspace, env
        if state := env.get(STATE_VARIABLE):
            Path(state).mkdir(parents=True, exist_ok=True)
        self._folder = Path(tempfile.mkdtemp(prefix="resume-", dir=state or None))
        self.session_files: SessionFiles = {}
        self._missing: list[str] = []
        self._note = ""

    @property
    def skips_agent(self) -> bool:
        return self._restore["skipsAgent"] and self.manifest is not None

    def restore(self, limits: RunnerLimits, signals: SignalQueue) -> None:
        """Raises `CannotStart` if the attempt must not go on without the checkpoint."""
        key, path = CheckpointObjects.under(self._restore["key"]).archive, self._folder / "zip"
        try:
            ObjectTransfer(self._env).download(
                self._spec["agentRun"]["namespace"],
                key,
                path,
                MAX_ARCHIVE_BYTES,
                limits.restore_wait_seconds,
                lambda: signals.stopped_at is not None,
            )
            with closing(Archive(path)) as archive:
                self._unpack(archive)
        except (BusError, CheckpointError, Mismatch) as error:
            if signals.stopped_at is not None:
                raise Stopped("The run was stopped while its checkpoint was restored") from None
            if self._restore["isRequired"]:
                raise CannotStart(f"The checkpoint cannot be restored: {error}") from None
            self._note = f"This attempt starts over, as the checkpoint cannot be restored: {error}"
        except (GitError, OSError, *_DAMAGE) as error:  # The workspace may be half restored.
            raise CannotStart(f"The checkpoint cannot be restored: {error}") from None
        finally:
            for file in (path, *self._folder.glob("*.pack")):
                file.unlink(missing_ok=True)

    def invocations(self, usual: Invocation, format_: Format) -> list[Invocation]:
        """Returns the ways to start the agent. The second is for a CLI that refuses its session."""
        if (manifest := self.manifest) is None:
            return [usual._replace(note=self._note)]
        is_new_task = self._restore["hasInstruction"]
        text = briefing(manifest, self._missing, has_session=False, is_new_task=is_new_task)
        (file := self._folder / "briefing.md").write_text(text, errors="replace")
        # A script is given the answer when it asks again, and must not find it in its inbox too.
        answers = (answer["id"],) if (answer := self._restore.get("answer")) else ()
        usual = usual._replace(env={**usual.env, RESUME_VARIABLE: str(file)}, repeated_mail=answers)
        if format_.binary is None:
            return [usual._replace(note=self._note)]
        prompt = Prompt(usual, self._spec["implementation"]["text"], format_)
        mail = tuple(manifest["messages"]) if prompt.can_change else answers

        def with_digest(why: str) -> Invocation:
            note = f"{self._note}. The agent gets a digest of the earlier conversation, since {why}"
            return prompt.preceded_by(text)._replace(note=note, repeated_mail=mail)

        session = format_.new_session(usual.command[0], usual.env, self._workspace.root)
        session_id = read_session(manifest["session"])
        if manifest["format"] != self._spec["outputFormat"]:
            return [with_digest("that was with another CLI")]
        if not (session and session_id and self.session_files):
            return [with_digest("the checkpoint holds no session")]
        if not format_.is_cli(usual.command):
            return [with_digest(f'only a provider whose binary is "{format_.binary}" can resume')]
        short = briefing(manifest, self._missing, has_session=True, is_new_task=is_new_task)
        resumed = prompt.preceded_by(short) if is_new_task else prompt.replaced_by(short)
        try:
            command = session.resume(session_id, self.session_files, resumed.command, prompt.at)
        except OSError as error:
            return [with_digest(f"its session cannot be restored: {error.strerror}")]
        note = f"{self._note}. The agent resumes its session {session_id}"
        return [
            resumed._replace(command=command, session=session, note=note, repeated_mail=mail),
            with_digest("the CLI did not accept its session"),
        ]

    def _unpack(self, archive: Archive) -> None:
        manifest, workspace = archive.manifest, self._workspace
        if not self._restore["workspace"]:
            self._note = "The earlier changes were pushed, and came with the clone"
        elif not workspace.is_new:
            self._note = "The workspace's volume is as the earlier attempt left it"
        else:
            self._missing = manifest["tooLarge"] + restore_workspace(
                workspace, archive, self._folder
            )
            self._note = "The workspace was restored from a checkpoint"
            if self._missing:
                self._note += f", without {', '.join(self._missing[:10])}"
        if self._restore["skipsAgent"] and self._missing:
            raise CannotStart(f"{self._note}, so it is not pushed: resume it with an instruction")
        self.session_files, self.manifest = archive.session_files(), self._updated(manifest)

    def _updated(self, manifest: Manifest) -> Manifest:
        """Adds the answer that the attempt waited for, and drops the outputs that are outdated."""
        if answer := self._restore.get("answer"):
            mail = format_mail(Mail(sender=answer["sender"], text=answer["text"]))
            manifest["messages"][answer["id"]] = with_question(answer["question"], mail)
        is_new_task = self._restore["hasInstruction"]
        manifest["outputs"] = {
            name: value
            for name, value in manifest["outputs"].items()
            if name != QUESTION_OUTPUT and not (is_new_task and is_about_one_task(name))
        }
        return manifest
