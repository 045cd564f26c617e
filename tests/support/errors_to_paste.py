"""A traceback of some thousands of characters, with line breaks, quotes and asterisks."""

LAST_LINE = "PermissionError: [Errno 13] Permission denied: '/var/cache/shop/index.lock'"
_FRAME = """\
  File "/usr/lib/python3.12/site-packages/shop/layer_{0}.py", line {0}7, in handler_{0}
    return self._next["{0}"](*args, **kwargs)
"""
TRACEBACK = (
    f"Traceback (most recent call last):\n{''.join(map(_FRAME.format, range(50)))}{LAST_LINE}"
)
