"""Sources of paths: the seam between any random mortality and the engine that simulates it."""
