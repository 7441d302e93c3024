"""Tiny graphs that show where a runtime gets integers wrong, and which profile is safe."""
