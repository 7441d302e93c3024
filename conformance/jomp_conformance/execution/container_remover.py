"""Removes one container, on behalf of a jomp that was killed."""

import sys
import time

from jomp_conformance.execution.container_process import remove

PATIENCE_SECONDS = 10

if __name__ == "__main__":
    # The engine may still be creating it.
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not remove(sys.argv[1]) and time.monotonic() < deadline:
        time.sleep(1)
