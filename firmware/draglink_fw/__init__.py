"""Firmware of the drive. The same files run on every board and on the desktop."""

VERSION = "0.1.0"
