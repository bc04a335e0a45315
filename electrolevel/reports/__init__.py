"""The PDF report, and the plots that commands save as files."""
