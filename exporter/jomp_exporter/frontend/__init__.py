"""From a fake-quantized module to the integer graph that computes the same at any size."""

from jomp_exporter.frontend.driver import Translation, translate

__all__ = ["Translation", "translate"]
