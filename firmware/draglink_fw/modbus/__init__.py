"""Modbus RTU. Imported only when the machine file has a [modbus] section."""
