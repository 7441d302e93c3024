"""Bounds on what a file may ask for. Each is checked before the memory is taken."""

MAX_SIDE = 16384
MAX_PIXELS = 2**26  # 8192x8192; an 8K frame has half as many
MAX_PAYLOAD_BYTES = 2**27
MAX_FRAMES = 2**32 - 1
MAX_THREADS = 256

MAX_TEXT_BYTES = 2**26
MAX_TEXT_NESTING = 64

MAX_ALIGNMENT = 1024
MAX_STEPS = 1024
MAX_TABLES = 256  # in operator set 1, and for the index of one read
MAX_WIDE_TABLES = 2**16  # in operator set 2
MAX_TABLE_TOKENS = 4097
MAX_CHANNELS = 2**16

MAX_GRAPH_BYTES = 2**28
MAX_BUNDLE_BYTES = 2**30
MAX_NODES = 2**14
MAX_FRAME_NODES = 2**16
MAX_INLINED_NODES = 2**21
MAX_GRAPH_NESTING = 16

MAX_TENSOR_ELEMENTS = 2**31 - 1
MAX_LIVE_ELEMENTS = 2**34
# Memory and work may grow with the picture alone. Smaller pictures get the budget of this size.
MIN_BUDGET_PIXELS = 128 * 128
MAX_LIVE_ELEMENTS_PER_PIXEL = 1024
MAX_MACS_PER_PIXEL = 2**24


def size_problem(width: int, height: int) -> str | None:
    """Why no stream can hold a picture of this size, if that is so."""
    if min(width, height) < 1:
        return f"a picture of {width}x{height} is empty"
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        limit = f"{MAX_SIDE} a side and {MAX_PIXELS:,} pixels"
        return f"a picture of {width}x{height} is past the limit of {limit}"
    return None
