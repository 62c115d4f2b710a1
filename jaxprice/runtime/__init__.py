"""How kernels run: devices, cores, compiling, checkpoints, progress and output files. It knows no actuarial object."""
