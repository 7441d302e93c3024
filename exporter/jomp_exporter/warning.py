from jomp_codec.errors import InputWarning


class ExportWarning(InputWarning):
    """The result is written, but is less accurate or less complete than one would expect."""
