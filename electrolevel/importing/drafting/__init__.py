"""Reads a sensor list and the headers of files of readings, to draft a site file from them."""
