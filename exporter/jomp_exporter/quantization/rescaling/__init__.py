"""Keeps inner values where 20 fractional bits hold them, and evens out unequal channels.

A tensor is carried as its true values times 2^shift, with one shift for the tensor or one for each
channel. Convolutions take shifts into their weights and many operators pass them on. The others
get true values, so the rewritten graph computes the same function whichever shifts are chosen.
"""

from jomp_exporter.quantization.rescaling.rewriter import true_values
from jomp_exporter.quantization.rescaling.rules import rescale

__all__ = ["rescale", "true_values"]
