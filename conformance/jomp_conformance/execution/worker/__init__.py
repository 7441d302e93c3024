"""The process in which a runtime works: `python -m jomp_conformance.execution.worker`.

It talks through files alone, so that the same job runs here, under an emulator or in a container
with nothing but numpy, onnx, pydantic and a runtime. It is never told an expected digest.
"""
