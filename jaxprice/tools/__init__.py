"""An import path that a released manual showed. It only hands on names."""
