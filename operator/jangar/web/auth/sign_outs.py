"""Ends a browser's session, and tells the session's streams on every replica.

An OpenID Connect session ends when its Lease is deleted. A session that holds a Kubernetes token
has no Lease, so signing out creates one, which lasts long enough for each stream to see it.
"""

import asyncio
from contextlib import suppress
from functools import partial
from typing import Final
from weakref import WeakValueDictionary

import structlog

from jangar.clock import Clock
from jangar.kube.errors import Conflict, KubeError
from jangar.web.auth.access import Caller
from jangar.web.auth.kube_auth import ReviewCache
from jangar.web.auth.session_leases import SessionLeases
from jangar.web.errors import TRANSIENT_ERRORS, ApiError

CHECK_SECONDS = 5.0
_NOTICE_SECONDS: Final = 600


class SignOuts:
    def __init__(self, leases: SessionLeases, clock: Clock) -> None:
        self._leases = leases
        self._notices = ReviewCache(clock)
        #: For each session that has a stream on this replica.
        self._signed_out = WeakValueDictionary[str, asyncio.Event]()

    async def sign_out(self, caller: Caller) -> None:
        """Ends the caller's session, if there is one.

        It does not fail with Kubernetes, because the browser must lose its cookie in any case.
        """
        if not (session := caller.session):
            return
        try:
            with suppress(ApiError, Conflict):  # The session has ended already.
                user = await caller.user()
                if caller.has_oidc_session:
                    await self._leases.delete(session)
                    caller.auth.forget(session)
                else:
                    await self._leases.create(session, user, _NOTICE_SECONDS, {})
        except KubeError as error:
            structlog.get_logger().warning("a sign-out was not recorded", cause=str(error))
        finally:
            if signed_out := self._signed_out.get(session):
                signed_out.set()

    async def wait_for_end(self, caller: Caller) -> ApiError:
        """Returns the cause once the caller's session was signed out or has expired."""
        assert caller.session
        signed_out = self._signed_out.setdefault(caller.session, asyncio.Event())
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(CHECK_SECONDS):
                    await signed_out.wait()
            try:
                if signed_out.is_set() or await self._has_notice(caller, caller.session):
                    return ApiError(401, "you have signed out")
                await caller.user()
            except TRANSIENT_ERRORS:
                continue
            except ApiError as error:
                return error

    async def _has_notice(self, caller: Caller, session: str) -> bool:
        if caller.has_oidc_session:
            return False
        return bool(await self._notices.get(session, partial(self._leases.find, session)))
