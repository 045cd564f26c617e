"""The base errors that all of Jangar's packages share."""


class JangarError(Exception):
    """An error whose message names the object, the cause and the fix.

    The CLI prints it as one line, with no traceback.
    """


class Unavailable(JangarError):
    """A dependency is unavailable, so the same call may work later.

    A write that raised this may still have been applied. Catch this class, whichever dependency it
    is. A client whose errors have a base class of their own raises a subclass of both.
    """
