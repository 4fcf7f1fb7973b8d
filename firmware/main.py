# draglink: starts the drive's firmware. `draglink flash` knows this file by its first line.
from draglink_fw.runtime import run

run()
