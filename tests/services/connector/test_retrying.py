import asyncio

from shelfcast_connector.retrying import keep_trying


def test_a_task_starts_again_after_a_cancellation_that_was_not_its_own_and_ends_at_its_own():
    async def run():
        started_again = asyncio.Event()
        faults = [asyncio.CancelledError]

        async def task():
            if faults:
                raise faults.pop()
            started_again.set()
            await asyncio.Event().wait()

        trying = asyncio.create_task(keep_trying("stage", task))
        await asyncio.wait_for(started_again.wait(), 30)
        trying.cancel()
        await asyncio.wait([trying], timeout=30)
        assert trying.cancelled()

    asyncio.run(run())
