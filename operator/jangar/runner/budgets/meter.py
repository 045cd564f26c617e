"""Checks the agent's usage against its budget after each read of its output."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from jangar.runner.budgets.prices import Prices, model_of
from jangar.runner.formats.messages import AgentReport
from jangar.runner.formats.parser import StreamParser
from jangar.runner.formats.tokens import usage_of
from jangar.runner.launch import Launch
from jangar.runner.process.agent import AgentProcess
from jangar.runner.process.cpu import CpuMonitor
from jangar.runner.process.watchdog import Watchdog

if TYPE_CHECKING:
    from jangar.runner.formats.session import Spending


class UsageMeter:
    def __init__(
        self,
        launch: Launch,
        agent: AgentProcess,
        parser: StreamParser,
        spent: Mapping[str, float] | None = None,
    ) -> None:
        """`spent` is the usage of this attempt's earlier rounds, which each report includes."""
        spec, self._spent = launch.spec, spent or {}
        self._parser, self._budget = parser, launch.budget
        model = model_of(launch.format, spec["command"], {**launch.env, **spec["env"]})
        self._prices = Prices(spec.get("prices", {}), model)
        #: The report after the newest read. Unlike the parser, any thread may use it.
        self.latest = self._with_earlier_rounds(AgentReport())
        is_cli = launch.format.is_cli(spec["command"])
        self.watchdog = Watchdog(
            launch.started,
            spec["timeoutSeconds"],
            spec.get("idleTimeoutSeconds"),
            wake=lambda: launch.signals.received.put(None),
            exit_grace=launch.limits.exit_grace_seconds,
            last_busy=None if is_cli else CpuMonitor(agent.pid).last_busy,
        )

    @contextmanager
    def while_reading(self) -> Iterator[None]:
        with self.watchdog.while_reading():
            yield
        self.latest = self.report()
        self.watchdog.set_over(self.latest.is_over)
        if overspending := self._budget.overspending(self.latest.usage):
            self.watchdog.budget_exceeded(overspending)

    def report(self) -> AgentReport:
        return self._with_earlier_rounds(self._prices.apply_to(self._parser.report()))

    def with_spending(self, report: AgentReport, saved: "Spending | None") -> AgentReport:
        """Takes the usage from the CLI's session files, where they hold more than its stream."""
        if saved is None:
            return report
        usage, streamed = usage_of(saved.tokens.values(), [saved.cost_usd]), report.usage or {}
        counts = ("inputTokens", "outputTokens")
        if any(usage[name] + self._spent.get(name, 0) < streamed.get(name, 0) for name in counts):
            return report
        unpriced = saved.tokens if saved.cost_usd is None else {}
        priced = self._prices.apply_to(replace(report, usage=usage, unpriced=unpriced))
        return self._with_earlier_rounds(priced)

    def _with_earlier_rounds(self, report: AgentReport) -> AgentReport:
        if not self._spent:
            return report
        own = report.usage or {}
        total = {
            name: round(own.get(name, 0) + self._spent.get(name, 0), 9)
            for name in {*own, *self._spent}
        }
        return replace(report, usage=total)
