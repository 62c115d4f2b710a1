"""The engines that simulate nothing: of tables and laws, which sums over times of death, and of multi-state models."""
