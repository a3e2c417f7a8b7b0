"""What the compiled models share: random numbers, compilation and threads."""
