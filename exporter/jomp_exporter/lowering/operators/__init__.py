"""One spelling for each operator, in files named as those of the definitions."""
