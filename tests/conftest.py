import gc
import os
import signal

# Importing makes objects that last: looking through them for garbage is wasted.
gc.set_threshold(50_000)

pytest_plugins = [
    "tests.support.scheduling",
    "tests.support.servers",
    "tests.support.credentials",
    "tests.support.team",
    "tests.support.github",
    "tests.support.releases",
    "tests.support.store",
    "tests.support.api",
]


def pytest_configure():
    # The control plane, kubectl and Helm share the cores with many others, and memory is plentiful.
    os.environ.setdefault("GOGC", "300")
    os.environ.setdefault("GOMAXPROCS", "1")
    # No test may look for a cloud's credentials.
    os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
    # A shell's `&` has SIGINT ignored, and what the tests interrupt would inherit that.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    gc.freeze()
