import asyncio

from jangar.turns import Turns


async def test_owners_are_served_in_rotation_however_much_each_asks():
    turns, served = Turns(1), []

    async def work(owner):
        async with turns.take(owner):
            served.append(owner)
            await asyncio.sleep(0)

    await asyncio.gather(*map(work, "aaaabbc"))

    assert "".join(served) == "abcabaa"


async def test_an_owner_leaves_places_free_and_a_cancelled_one_gives_its_own_back():
    turns, inside = Turns(3, each=2), []

    async def hold(owner):
        async with turns.take(owner):
            inside.append(owner)
            await asyncio.Event().wait()

    tasks = [asyncio.create_task(hold(owner)) for owner in "aaaab"]
    await asyncio.sleep(0)
    assert inside == list("aab")

    for task in tasks:  # Each that ends gives its place to one that has been cancelled too.
        task.cancel()
    await asyncio.wait(tasks)
    tasks = [asyncio.create_task(hold(owner)) for owner in "aacd"]
    await asyncio.sleep(0)
    assert inside == list("aabaac")
    for task in tasks:
        task.cancel()
