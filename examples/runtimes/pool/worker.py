"""A worker outside the cluster: `NATS_URL=… NATS_CREDS=… python worker.py NAMESPACE`.

`jangar credentials worker warm -n NAMESPACE` makes the credentials. SIGTERM drains it.
"""

import asyncio
import logging
import signal
import sys

from jangar.runner.worker.service import Worker
from jangar.runner.worker.settings import WorkerSettings


async def main(namespace: str) -> None:
    worker = Worker(WorkerSettings(namespace=namespace, pool="warm", capabilities=["shell", "gpu"]))
    asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, worker.drain)
    await worker.run()


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    asyncio.run(main(sys.argv[1]))
