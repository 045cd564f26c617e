"""Opens the HTTP clients with which controllers call trackers and forges."""

from jangar.controllers.base.context import Context
from jangar.network.egress import Egress
from jangar.outbound import guarded_session
from jangar.sources.client import TrackerClient
from jangar.sources.trackers import Trackers


def open_tracker_client(context: Context) -> TrackerClient:
    """Each call opens a connection pool of its own, which is closed when leadership ends."""
    session = guarded_session(Egress.from_settings(context.settings))
    context.cleanup.push_async_callback(session.close)
    settings, fence = context.settings, context.cluster.kube.fence
    return TrackerClient(
        session, settings.source_hosts, fence, context.clock, settings.download_hosts
    )


def open_trackers(context: Context) -> Trackers:
    return Trackers(context.cluster.kube, open_tracker_client(context))
