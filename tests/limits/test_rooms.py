"""Large requests go a few at a time, and every way of ending frees a place."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from tests.serving import wait_for
from wearcast.api import bodies
from wearcast.api.rooms import LeavingRooms, Room
from wearcast.errors import Unavailable
from wearcast.twin import questions


def test_a_room_is_entered_in_order_and_left_however_a_request_ends():
    async def scenario():
        room, inside = Room("things", 10, most_waiting=20), []

        async def app(scope, receive, send):
            await room.enter(SimpleNamespace(scope=scope), scope["size"])
            inside.append(scope["name"])
            await scope["end"]

        async def start(name, size):
            end = asyncio.Future()
            task = asyncio.create_task(
                LeavingRooms(app)({"name": name, "size": size, "end": end}, None, None)
            )
            await settle()
            return SimpleNamespace(task=task, end=end)

        async def settle():
            for _ in range(5):
                await asyncio.sleep(0)

        a, b, c, d = [await start(*one) for one in (("a", 6), ("b", 6), ("c", 1), ("d", 10))]
        assert inside == ["a"]  # There is room for c, but b came first.
        with pytest.raises(Unavailable, match="Too many things"):
            await (await start("e", 4)).task
        b.task.cancel()
        a.end.set_exception(ValueError())
        await settle()
        assert (inside, type(a.task.exception())) == (["a", "c"], ValueError)
        c.task.cancel()
        await settle()
        f = await start("f", 1)
        assert inside == ["a", "c", "d"]
        d.end.set_result(None)
        f.end.set_result(None)
        await f.task
        assert inside == ["a", "c", "d", "f"]

    asyncio.run(scenario())


def test_large_bodies_wait_for_each_other_and_smaller_ones_pass(sqlite_api, monkeypatch, calls):
    sqlite_api.register()
    monkeypatch.setattr(bodies, "_LARGE_BODIES", Room("large bodies", 5 * 2**20, most_waiting=2**30))
    may_end, inside, answer = threading.Event(), [], questions.what_if

    def held(twins, asset, body, at):
        if at:
            inside.append(at)
            may_end.wait(60)
        return answer(twins, asset, body, at)

    def ask(size, **at):
        return sqlite_api.post(
            "/v1/assets/a/what-if", content=b'{"events":' + b" " * size + b"[]}", params=at
        )

    monkeypatch.setattr(questions, "what_if", held)
    arrived = calls(Room, "enter")
    with ThreadPoolExecutor() as pool:
        large = [pool.submit(ask, 3 * 2**20, at="2021-01-01T00:00:00Z") for _ in range(3)]
        try:
            wait_for(lambda: inside and len(arrived) == 3)
            assert [ask(size).status_code for size in (0, 2**20)] == [200, 200]
            assert len(inside) == 1
        finally:
            may_end.set()
    assert [one.result().status_code for one in large] == [200] * 3
