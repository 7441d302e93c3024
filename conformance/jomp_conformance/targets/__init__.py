"""What is tested and where: runtimes, containers and outside decoders."""
