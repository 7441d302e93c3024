"""One rule for each operator, in files named as those of the definitions."""

import pkgutil
from importlib import import_module

for _entry in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_entry.name}")
