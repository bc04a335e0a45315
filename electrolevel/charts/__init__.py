"""What is drawn: series, bands and limits. The dashboard and the report each render these."""
