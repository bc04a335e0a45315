"""A read-only Modbus TCP server, through which a control room gets the results."""
