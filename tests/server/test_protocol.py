import asyncio

from obligor.server.protocol import HeadHolder

HEAD = b"HTTP/1.1 200 OK\r\n\r\n"


class Wire(list):
    def write(self, data):
        assert not self.is_closing()
        self.append(data)

    def close(self):
        self.append(None)

    def is_closing(self):
        return None in self


def test_a_head_leaves_with_its_body_and_never_waits_for_one():
    async def respond():
        wire = Wire()
        holder = HeadHolder(wire, asyncio.get_running_loop())
        for data in (HEAD, b"body", b"more", HEAD):
            holder.write(data)
        await asyncio.sleep(0)
        assert wire == [HEAD + b"body", b"more", HEAD]

        holder.write(HEAD)
        holder.close()
        await asyncio.sleep(0)
        assert wire[3:] == [HEAD, None]

    asyncio.run(respond())
