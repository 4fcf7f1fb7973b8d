"""The board whose I/O comes from the desktop's simulated plant, in lockstep virtual time."""
