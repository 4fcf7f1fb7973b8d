"""One module or package for each kind of board. Only these touch hardware."""
