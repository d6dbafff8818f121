"""Says that this site is up for as long as it runs, and hears its own word. Give it a URL."""

import asyncio
import sys

import skerry


async def main(endpoint: str) -> None:
    async with skerry.connect(endpoint) as client:
        before = await client.heads()
        lease = await client.hold_lease(10)
        await client.put("sites/harbour", "up", lease=lease.id)
        async for batch in client.watch(skerry.Keys.prefixed("sites/"), since=before.heads):
            print(f"{batch.events[0].kv.key.decode()} is {batch.events[0].kv.value.decode()}")
            break


asyncio.run(main(sys.argv[1]))
