"""A layer's worker process: it answers requests on its standard input until that closes."""

import os
import pickle
import sys
import traceback
from collections.abc import Callable
from typing import Any, BinaryIO

from gateway.planning._messages import HEADER, Failure, framed
from models.faults import InputError
from models.feeder import PlanningError
from models.planning import FeederLayer


def main() -> None:
    os.nice(10)  # the cycle comes first
    os.closerange(3, 65536)  # sockets that a C library opened would outlive their connections
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a solver's chatter must not get among the answers
    from gateway.planning._solvers import FeederSolver, MarketSolver

    solver: Callable[[Any], object] | None = None
    while (message := _receive(sys.stdin.buffer)) is not None:
        answer: object = None
        try:
            if solver is None:
                layer, scd, time_zone = message
                if isinstance(layer, FeederLayer):
                    solver = FeederSolver(layer, scd, time_zone)
                else:
                    solver = MarketSolver(layer, time_zone)
            else:
                answer = solver(message)
        except (InputError, PlanningError) as error:
            answer = Failure(str(error).partition("\n")[0])
        except Exception as error:
            traceback.print_exc()
            answer = Failure(f"the solve failed: {error!r}")
        try:
            answers.write(framed(answer))
            answers.flush()
        except BrokenPipeError:  # the gateway was killed meanwhile
            os._exit(0)


def _receive(stream: BinaryIO) -> Any:
    header = stream.read(HEADER.size)
    return pickle.loads(stream.read(*HEADER.unpack(header))) if header else None


if __name__ == "__main__":
    main()
