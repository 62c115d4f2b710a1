"""Tools: files, errors, drawing and the running of kernels. Nothing here knows an actuarial object."""
