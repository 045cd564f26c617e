"""Kills the operator after each of its writes, before it hears the answer."""

from tests.support.waiting import eventually


def is_about_a_run(request):
    return not any(part in request.path for part in ("/leases", "/events", "/agents/", "providers"))


class CrashLoop:
    """`writes` has a path for each kill. Two writes that are in flight together share one."""

    def __init__(self, operator, proxy):
        self._operator, self.writes = operator, []
        proxy.after_write = self.kill_after

    def kill_after(self, request):
        # The copy of a status for backups has the time at which an end was seen, so each new
        # process writes it again before the status. That is one write, and gets one kill.
        if request.path.endswith("/agentruns/run") and self.writes[-1:] == [request.path]:
            return
        if is_about_a_run(request) and (process := self._operator.process):
            process.kill()
            self.writes.append(request.path)

    def restart_until(self, is_done, *, write_limit, timeout=60):
        while not is_done():
            eventually(lambda: not self._operator.is_running or is_done(), timeout)
            self._operator.kill()
            self._operator.start(wait=False)
            assert len(self.writes) < write_limit, "\n".join(self.writes)
