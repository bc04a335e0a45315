"""Turns logger files and spreadsheets into scans."""
