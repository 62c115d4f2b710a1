"""How users' input is checked and refused: the one error, the one warning, and the base of all that has keys."""
