"""The operators, lowered to standard ONNX.

Each file in `operators/` states its operators once, as exact integer arithmetic on `Value`s. A
`Body` turns that into nodes: each profile has its own.
"""
