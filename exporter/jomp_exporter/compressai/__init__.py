"""CompressAI's models as plans. Their parts are found by name, so the package is never imported."""

from jomp_exporter.compressai.models import plan_of

__all__ = ["plan_of"]
