"""Fitted models, which join a fit and its processes in a source of paths."""
