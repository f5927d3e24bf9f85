"""The mathematics of a split, and the pure decision of a cycle."""
