"""Tables that do not have one time to a row, brought to the shape that the importer reads."""
