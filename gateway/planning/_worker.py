"""The gateway's end of a worker process. Nothing here blocks the event loop."""

import asyncio
import os
import pickle
import sys
from contextlib import suppress
from typing import Any

from gateway.planning._messages import HEADER, Failure, framed
from models.feeder import PlanningError

_START_S = 180.0  # to import the solvers, on a small and busy machine


class Worker:
    """Started by the first request, and again after it has died or been late."""

    def __init__(self, *setup: object) -> None:
        self._setup = setup
        self._process: asyncio.subprocess.Process | None = None

    async def start(self) -> None:
        """Apart from `ask`, so that a request need not grow old while the solvers load."""
        if self._process is not None:
            return
        try:
            self._process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", "gateway.planning._worker_main"),
                stdin=asyncio.subprocess.PIPE,
                stdout=asyncio.subprocess.PIPE,
                env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # a terminal's Ctrl-C is for the gateway
            )
        except OSError as error:
            raise PlanningError(f"its worker cannot be started: {error}") from None
        try:
            await self.ask(self._setup, _START_S)
        except PlanningError:
            await self.end()
            raise

    async def ask(self, request: object, deadline_s: float) -> Any:
        """Raises PlanningError, with the cause, if there is no answer in time."""
        process = self._process
        assert process and process.stdin and process.stdout
        try:
            async with asyncio.timeout(deadline_s):
                if process.stdin.is_closing():
                    raise BrokenPipeError
                process.stdin.write(framed(request))
                (size,) = HEADER.unpack(await process.stdout.readexactly(HEADER.size))
                answer = pickle.loads(await process.stdout.readexactly(size))
        except TimeoutError:
            await self.end()
            raise PlanningError(f"the solve was late: it took over {deadline_s:g} s") from None
        except (asyncio.IncompleteReadError, OSError):
            await self.end()
            raise PlanningError(f"its worker ended with status {process.returncode}") from None
        if isinstance(answer, Failure):
            raise PlanningError(answer.cause)
        return answer

    async def end(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
