from dataclasses import replace

import pytest

from chaos.checker import Promise, breaches
from chaos.evidence.models import (
    Evidence,
    Execution,
    KeptWork,
    Message,
    Reading,
    Restore,
    Run,
    Strike,
)
from chaos.faults.schedule import KILL_DRAINING, RESTORES, Action, Fault, Target
from chaos.load.schedule import LINES_A_SECOND as LINES
from chaos.load.schedule import Course, Order, Way
from chaos.report import broken_in, verdict

NATS_KILLED = Fault(1, Target.NATS, Action.KILL, 1)
WORKER = 7
CHANGES = ["change 1", "change 2"]
NOW = 1000


class Drill:
    """What a sound drill leaves, with one run of each way, for a test to spoil."""

    def __init__(self):
        self.orders = [Order(1, 0, way, seconds=1) for way in Way]
        self.runs = [Run(order.name, "Succeeded", "Completed") for order in self.orders]
        self.faults, self.strikes = [NATS_KILLED], [Strike(NATS_KILLED)]
        self.executions, self.messages, self.leftovers, self.work = [], [], [], {}
        self.stream, self.resumes = lambda messages: messages, 1
        for order in self.orders:
            for stage in order.stages:
                self.execute(order.name, stage=stage)

    def execute(self, order, attempt=1, stage=""):
        sender, runner = f"{order}{stage}#{attempt}", 100 + len(self.executions)
        host = WORKER if order.startswith("pool") else 1000 + runner
        self.executions.append(
            Execution(
                order,
                stage,
                attempt,
                sender,
                LINES,
                True,
                0,
                runner,
                host,
                NOW,
                [NOW - 20, NOW - 10],
            )
        )
        work = self.work.setdefault((order, stage), KeptWork(order, stage))
        if order.startswith("git"):
            self.keep(order, on_branch={sender: CHANGES})
        else:
            work.in_patches[sender] = CHANGES
        contents = ["the task", *(f"line {n}" for n in range(1, LINES + 1)), "the end"]
        for seq, content in enumerate(contents, 1):
            self.store(sender, seq, content, is_final=content == "the end")

    def store(self, sender, seq, content, is_final=False):
        position = 1 + max((each.position for each in self.messages), default=0)
        self.messages.append(Message(position, sender, seq, content, is_final))

    def lose(self, sender, *seqs):
        self.messages = [m for m in self.messages if not (m.sender == sender and m.seq in seqs)]

    def end(self, order, phase):
        self.runs = [replace(r, phase=phase) if r.order == order else r for r in self.runs]

    def kill_runner(self, order, *, logged, stored, note=True):
        [runner] = [each.runner for each in self.executions if each.order == order]
        fault = Fault(1, Target(f"{order.partition('-')[0]}-runner"), Action.KILL, 1)
        self.strikes.append(Strike(fault, runner, {runner: logged}))
        self.lose(f"{order}#1", *range(stored + 2, LINES + 3))
        if note:
            self.store(f"{order}#1", None, "The runner was killed.", is_final=True)

    def keep(self, order, **fields):
        self.work[order, ""] = replace(self.work[order, ""], **fields)

    def lose_work(self, outage_at=NOW, **fields):
        self.strikes.append(Strike(NATS_KILLED, began_at=outage_at))
        self.keep("job-1", in_patches={"job-1#1": CHANGES[:1]}, **fields)

    def change(self, what, which, **fields):
        getattr(self, what)[which] = replace(getattr(self, what)[which], **fields)

    @property
    def evidence(self):
        got = self.stream(sorted(self.messages, key=lambda each: each.position))
        parts = (self.faults, self.strikes, self.orders, self.executions, self.runs, self.leftovers)
        return Evidence(*parts, self.messages, [Reading(got, self.resumes)], [*self.work.values()])


def swapped(items):
    return [items[0], items[2], items[1], *items[3:]]


ALLOWED = {
    "nothing": lambda d: None,
    "a retry after the agent failed": lambda d: (
        d.change("orders", 0, course=Course.FAILS_ONCE),
        d.execute("job-1", attempt=2),
    ),
    "a retry after its worker was out of reach": lambda d: (
        d.strikes.append(Strike(Fault(1, Target.WORKER, Action.FREEZE, 40), WORKER)),
        d.execute("pool-1", attempt=2),
    ),
    "a noted loss of what a killed runner had not logged": lambda d: (
        d.kill_runner("job-1", logged=5, stored=5),
        d.execute("job-1", attempt=2),
    ),
    "a line that the agent printed as it was stopped": lambda d: d.change(
        "executions", 0, said=LINES - 1
    ),
    "a later message that was committed first": lambda d: d.change("messages", 1, position=999),
    "a noted loss of changes since the last checkpoint": lambda d: d.lose_work(
        error="NATS was away", taken_at=NOW - 15
    ),
}
BROKEN = {
    Promise.ONCE: {
        "attempt 1 of job-1 ran 2 times": lambda d: d.executions.append(d.executions[0]),
        "webhook-1 became 2 runs": lambda d: d.runs.append(d.runs[3]),
        "attempt 1 of pool-1 was followed by another": lambda d: d.execute("pool-1", attempt=2),
    },
    Promise.ENDS: {
        "job-1 is still Running": lambda d: d.end("job-1", "Running"),
        "job-1 ended as Failed": lambda d: d.end("job-1", "Failed"),
        "job-1 ended as Cancelled": lambda d: d.end("job-1", "Cancelled"),
        "workflow-1 ended as Succeeded": lambda d: d.change("executions", 2, succeeded=False),
        "webhook-1 never became a run": lambda d: d.runs.pop(3),
        "a Job has its finalizer": lambda d: d.leftovers.append("a Job has its finalizer"),
    },
    Promise.KEPT: {
        "job-1#1: seq 1 is missing": lambda d: d.lose("job-1#1", 1),
        "job-1: line 4 is missing": lambda d: d.change("messages", 4, content="garbled"),
        "job-1: line 1 (and 19 more, up to 20) is missing": lambda d: d.lose("job-1#1", *range(99)),
        "job-1: line 20 is doubled": lambda d: d.store("job-1#1", LINES + 3, "line 20"),
        "job-1#1: seq 1 is doubled": lambda d: d.store("job-1#1", 1, "the task"),
        "job-1: line 99 should not be there": lambda d: d.store("job-1#1", LINES + 3, "line 99"),
        "seq 2 is out of order": lambda d: setattr(d, "messages", swapped(d.messages)),
        "its runner's last message is missing": lambda d: (
            d.lose("job-1#1", LINES + 2),
            d.store("job-1#1", None, "The runner was killed.", is_final=True),
        ),
        "line 6 is missing": lambda d: d.kill_runner("job-1", logged=6, stored=5),
        "does not say so": lambda d: d.kill_runner("pool-1", logged=5, stored=5, note=False),
        "reader 1: position 1 is missing": lambda d: setattr(d, "stream", lambda m: m[1:]),
        "reader 1: position 1 is doubled": lambda d: setattr(d, "stream", lambda m: m[:1] + m),
        "reader 1: position 2 is out of order": lambda d: setattr(d, "stream", swapped),
        "position 1 differs": lambda d: setattr(
            d, "stream", lambda m: [replace(m[0], content="other"), *m[1:]]
        ),
    },
    Promise.WORK: {
        "0 of its 2 changes are kept, though no fault": lambda d: d.work.pop(("pool-1", "")),
        "1 of its 2 changes are kept, though no fault": lambda d: d.lose_work(0, error="any"),
        "the status does not say so": lambda d: d.lose_work(),
        "does not say as of when": lambda d: d.lose_work(error="NATS was away"),
        "older than the checkpoint": lambda d: d.lose_work(error="NATS was away", taken_at=NOW),
        "its patch is not what": lambda d: d.keep("job-1", in_patches={"job-1#1": CHANGES[::-1]}),
        "git-1 succeeded, and its branch": lambda d: d.keep("git-1", on_branch=None),
        "its branch is not what": lambda d: d.keep("git-1", on_branch={"git-1#1": CHANGES[:1]}),
    },
    Promise.PROOF: {
        "no fault reached pool:kill-draining": lambda d: d.faults.append(KILL_DRAINING),
        "no patch was kept": lambda d: (d.runs.clear(), d.orders.clear(), d.work.clear()),
        "no fault reached nats": lambda d: d.strikes.clear(),
        "there was no fault": lambda d: d.faults.clear(),
        "no webhook run succeeded": lambda d: (d.orders.pop(3), d.runs.pop(3)),
        "the agents said only": lambda d: d.change("orders", 0, seconds=60),
        "not every reader": lambda d: setattr(d, "resumes", 0),
    },
}


@pytest.mark.parametrize("case", ALLOWED)
def test_what_the_promises_allow_is_no_breach(case):
    ALLOWED[case](drill := Drill())

    assert breaches(drill.evidence) == []


@pytest.mark.parametrize(("promise", "words"), [(p, w) for p in BROKEN for w in BROKEN[p]])
def test_each_breach_is_found_and_breaks_no_other_promise(promise, words):
    BROKEN[promise][words](drill := Drill())

    found = breaches(drill.evidence)

    assert any(words in each.detail for each in found if each.promise is promise), found
    assert {*broken_in("\n".join(verdict(drill.evidence, found)))} - {Promise.PROOF} <= {promise}
    assert promise in broken_in("\n".join(verdict(drill.evidence, found)))


def restored(spoil):
    """The objects are put back to a backup in which the last run was in flight."""
    before, after = Drill().evidence, Drill()
    after.backed_up = [*before.runs[:-1], Run("git-1", "Running", "Running")]
    after.runs[-1], after.posts = Run("git-1", "Failed", "Restored"), []
    after.in_stream = {"job-1#1": [1, 2, 4]}
    spoil(after)
    seen = replace(after.evidence, posts=after.posts)
    return replace(before, restores=[Restore(RESTORES[1], after.backed_up, after.in_stream, seen)])


ALLOWED_AFTER_A_RESTORE = {
    "nothing": lambda d: None,
    "an end that only the saved status had": lambda d: d.change(
        "runs", -1, phase="Succeeded", reason="Completed"
    ),
    "a gap for what the stream never had": lambda d: (
        d.lose("job-1#1", 3),
        d.change("messages", 2, gap=1),
    ),
}
BROKEN_BY_A_RESTORE = {
    "attempt 1 of job-1 was started": (
        Promise.ONCE,
        lambda d: d.executions.append(replace(d.executions[0], pid=1)),
    ),
    "a comment was posted": (Promise.ONCE, lambda d: d.posts.append("a comment")),
    "there are 6 runs, not 5": (Promise.ONCE, lambda d: d.runs.append(d.runs[3])),
    "job-1 is gone": (Promise.ENDS, lambda d: d.runs.pop(0)),
    "job-1 is Failed (Restored)": (
        Promise.ENDS,
        lambda d: d.change("runs", 0, phase="Failed", reason="Restored"),
    ),
    "git-1 is Pending": (Promise.ENDS, lambda d: d.change("runs", -1, phase="Pending", reason="")),
    "restore, a Job is left": (Promise.ENDS, lambda d: d.leftovers.append("a Job is left")),
    "seq 4 is missing": (Promise.KEPT, lambda d: d.lose("job-1#1", *range(4, 99))),
    "seq 1 is doubled": (Promise.KEPT, lambda d: d.messages.insert(0, d.messages[0])),
    "seq 4 shows a gap of 0, not 1": (Promise.KEPT, lambda d: d.lose("job-1#1", 3)),
    "the work of job-1 is not": (Promise.WORK, lambda d: d.keep("job-1", in_patches={})),
    "the backup lacks": (Promise.PROOF, lambda d: (d.backed_up.pop(), d.runs.pop())),
    "the stream has no message": (Promise.PROOF, lambda d: d.in_stream.clear()),
}


@pytest.mark.parametrize("case", ALLOWED_AFTER_A_RESTORE)
def test_what_a_restore_may_change_is_no_breach(case):
    assert breaches(restored(ALLOWED_AFTER_A_RESTORE[case])) == []


@pytest.mark.parametrize("words", BROKEN_BY_A_RESTORE)
def test_each_breach_after_a_restore_is_found(words):
    promise, spoil = BROKEN_BY_A_RESTORE[words]

    [found] = breaches(restored(spoil))

    assert found.promise is promise and words in found.detail
