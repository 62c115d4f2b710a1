"""The engine of tables and laws, which sums over each life's times of death. Nothing is simulated."""
