"""The hardware-in-the-loop scenarios. They speak the wire protocol and judge by the plant."""
