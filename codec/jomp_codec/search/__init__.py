"""What the encoder does beyond running the bundle: motion in numpy, look-ahead and trials."""
