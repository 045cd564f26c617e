"""Finding the parser or the model that a piece of code uses, without letting it do its work."""

from unittest.mock import patch


class _Reached(BaseException):
    """Not an `Exception`, so that the code under it does not handle it."""


def receiver_of(owner, method, call, wrap=lambda function: function):
    """Runs `call` until it uses `owner.method`, and returns that method's `self` or `cls`."""

    def stop(receiver, *args, **kwargs):
        raise _Reached(receiver)

    with patch.object(owner, method, wrap(stop)):
        try:
            call()
        except _Reached as reached:
            return reached.args[0]
    raise AssertionError(f"{call} did not call {owner.__name__}.{method}")
