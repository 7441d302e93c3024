from support.coding import jomp, toy  # noqa: F401
