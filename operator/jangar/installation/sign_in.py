"""Checks that this server can reach the OpenID Connect provider, and read its keys."""

from typing import Final

from jangar.clock import SYSTEM_CLOCK
from jangar.installation.checks import SIGN_IN, CheckResult, fix_for
from jangar.oidc.errors import ProviderUnavailable
from jangar.oidc.provider import Provider
from jangar.settings.messaging import MessagingSettings

_FIXES: Final = {
    "proxy": "Check proxy.url, and have the proxy allow the provider or list it in proxy.bypass.",
    "certificate": "Put the authority of the provider's certificate in extraCa.",
}
_DEFAULT_FIX: Final = "Check oidc.issuerUrl, and that no NetworkPolicy blocks the provider."


async def check_sign_in(settings: MessagingSettings) -> CheckResult:
    provider = Provider(settings, SYSTEM_CLOCK)
    try:
        await provider.keys()
    except ProviderUnavailable as error:
        return SIGN_IN.failed(str(error), fix_for(str(error), _FIXES, _DEFAULT_FIX))
    finally:
        await provider.aclose()
    return SIGN_IN.ok(
        f"{settings.oidc_issuer_url} answers; its client must allow {provider.redirect_uri}"
    )
