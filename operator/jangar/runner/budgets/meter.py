"""Checks the agent's usage against its budget after each read of its output."""

from collections.abc import Iterator
from contextlib import contextmanager

from jangar.runner.budgets.prices import Prices, model_of
from jangar.runner.formats.messages import AgentReport
from jangar.runner.formats.parser import StreamParser
from jangar.runner.launch import Launch
from jangar.runner.process.agent import AgentProcess
from jangar.runner.process.watchdog import Watchdog


class UsageMeter:
    def __init__(self, launch: Launch, agent: AgentProcess, parser: StreamParser) -> None:
        spec = launch.spec
        self._parser, self._budget = parser, launch.budget
        model = model_of(launch.format, spec["command"], {**launch.env, **spec["env"]})
        self._prices = Prices(spec.get("prices", {}), model)
        self.watchdog = Watchdog(
            agent.started,
            spec["timeoutSeconds"],
            spec.get("idleTimeoutSeconds"),
            wake=lambda: launch.signals.received.put(None),
        )

    @contextmanager
    def while_reading(self) -> Iterator[None]:
        with self.watchdog.while_reading():
            yield
        if overspending := self._budget.overspending(self.report().usage):
            self.watchdog.budget_exceeded(overspending)

    def report(self) -> AgentReport:
        return self._prices.apply_to(self._parser.report())
