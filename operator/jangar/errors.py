"""The errors that every part shares."""


class JangarError(Exception):
    """Names the object, the cause and the fix. The CLI prints it as one line, with no traceback."""


class Unavailable(JangarError):
    """A dependency is away, so the same call may work later. A write may have been made anyway.

    Catch this class, whichever dependency it is. A client whose errors have a base class of their
    own raises a subclass of both.
    """
