"""A simulated plant, targets that run the firmware against it, and the HIL scenarios."""
