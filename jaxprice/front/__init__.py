"""Front: the public functions, the deal file and the commands. It may know everything else."""
