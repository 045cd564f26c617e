"""When a namespace's storage is freed. Each pass is by a new leader, with only the ConfigMap."""

from contextlib import suppress

import pytest

from jangar.controllers.storage.deleted_namespaces import DeletedNamespaces
from jangar.kube.errors import KubeError, KubeUnavailable, Refused
from jangar.kube.kinds import NAMESPACE
from jangar.settings.operator import OperatorSettings
from tests.support.clock import FakeClock
from tests.support.memory_kube import MemoryKube


class World:
    def __init__(self):
        self.clock, self.freed, self.served = FakeClock(), [], []
        self.kube = MemoryKube({}, self.clock)

    async def create(self, *names):
        for name in names:
            self.delete(name)
            await self.kube.create(NAMESPACE, None, {"metadata": {"name": name}})

    def delete(self, name):
        self.kube.objects.pop((NAMESPACE, None, name), None)

    def leader(self):
        return DeletedNamespaces(self.kube, OperatorSettings(namespaces=self.served), self.clock)

    async def passes(self, *minutes, leader=None):
        async def free(namespace):
            self.freed.append(namespace)

        for pause in minutes:
            self.clock.advance(minutes=pause)
            with suppress(KubeError):
                await (leader or self.leader()).free({"red"}, set(), free)
        return self.freed


@pytest.fixture
async def world():
    await (world := World()).create("jangar", "red")
    await world.passes(0)
    world.delete("red")
    return world


async def test_namespace_is_freed_an_hour_after_it_was_first_missed(world):
    assert await world.passes(600, 59) == []
    assert await world.passes(1, 600) == ["red"]


async def test_namespace_that_was_taken_off_the_list_first_is_freed_too(world):
    world.served = ["blue"]
    assert await world.passes(0, 60) == ["red"]


async def test_namespace_that_is_restored_in_time_keeps_everything(world):
    await world.passes(0)
    await world.create("red")
    assert await world.passes(59, 600) == []
    world.delete("red")
    assert await world.passes(0, 59) == []


async def test_namespace_of_another_cluster_may_be_restored_at_any_time(world):
    await world.create("jangar")
    assert await world.passes(0, 600, 600) == []


@pytest.mark.parametrize("error", [Refused("forbidden", 403), KubeUnavailable("away", 503)])
async def test_nothing_is_freed_on_an_error(world, error):
    await world.passes(0, leader=(leader := world.leader()))
    world.kube.failing["get", NAMESPACE] = error
    assert await world.passes(600, 600, leader=leader) == []


async def test_nothing_is_freed_when_every_namespace_seems_gone(world):
    await world.passes(0, leader=(leader := world.leader()))
    world.delete("jangar")
    assert await world.passes(600, leader=leader) == []


async def test_namespace_with_an_agent_costs_no_call(world):
    await (leader := world.leader()).free({"red"}, {"red"}, None)
    calls = len(world.kube.reads), len(world.kube.writes)
    world.clock.advance(days=1)
    await leader.free({"red"}, {"red"}, None)
    assert (len(world.kube.reads), len(world.kube.writes)) == calls
