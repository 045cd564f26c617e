"""The ways in which a sign-in fails."""

from jangar.errors import JangarError, Unavailable


class SignInRefused(JangarError):
    """The provider refused the sign-in, or Jangar does not accept what the provider said."""


class ProviderUnavailable(Unavailable):
    """The provider cannot be reached, or does not answer as a provider does."""
