"""The machine file, the mathematics of the mechanism, and the tables built from both."""
