"""`jomp suite generate`: seeded bundles and streams over the whole of the specification."""
