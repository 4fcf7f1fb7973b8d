"""Three related drives: two dwell linkages and a rocker corrected by a cam.

Points are complex numbers. Angles run counter-clockwise from +x and are in radians unless their
name ends in `_deg`. Velocities and accelerations are derivatives by the crank angle.
"""
