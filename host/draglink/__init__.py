"""Command an adjustable double-crank drive."""
