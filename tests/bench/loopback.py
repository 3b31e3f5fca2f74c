"""Runs a Dask scheduler, a worker or didpcp itself, noting each address that it uses and refusing all but 127.0.0.1.

Usage: loopback.py NOTES (scheduler | worker ADDRESS NAME | didpcp ARGUMENTS...)
"""

import asyncio
import sys

HOST = "127.0.0.1"


def confine(notes):
    def hook(event, arguments):
        if event in ("socket.connect", "socket.bind", "socket.sendto"):
            host = arguments[1][0]
        elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
            host = arguments[0]
        else:
            return
        with open(notes, "a") as file:
            print(host, file=file)
        if host != HOST:
            raise RuntimeError(f"refused {event} for {host!r}")

    sys.addaudithook(hook)


async def serve(role, address=None, name=None):
    import dask
    from distributed import Scheduler, Worker

    # Dask starts an HTTP server even without a dashboard, by default on every interface.
    dask.config.set({"distributed.scheduler.http.routes": [], "distributed.worker.http.routes": []})
    binding = {"host": HOST, "port": 0, "dashboard": False, "dashboard_address": f"{HOST}:0"}
    server = Scheduler(**binding) if role == "scheduler" else Worker(address, name=name, nthreads=1, **binding)
    async with server:
        print(server.address, flush=True)
        await server.finished()


if __name__ == "__main__":
    confine(sys.argv[1])
    if sys.argv[2] == "didpcp":
        from didpcp._cli import main

        sys.exit(main(sys.argv[3:]))
    asyncio.run(serve(*sys.argv[2:]))
