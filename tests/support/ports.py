import random
import socket
from contextlib import ExitStack


def free_ports(count=1):
    """The first of `count` free ports in a row, below the range that the system hands to outgoing connections."""
    for _ in range(100):
        first = random.SystemRandom().randrange(10_000, 32_000)
        try:
            with ExitStack() as stack:
                for port in range(first, first + count):
                    stack.enter_context(socket.create_server(("127.0.0.1", port)))
            return first
        except OSError:
            continue
    raise RuntimeError("no free ports")
