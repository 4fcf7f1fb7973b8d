"""SCPI, as a thin translation onto the controller."""
