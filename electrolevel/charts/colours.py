"""The colours of charts, on the dashboard and in the report alike."""

BLUE, GREY, AMBER, RED = "#17599f", "#66727f", "#c77700", "#c0262d"
WATER, INK, NOTE = "#2b9bc7", "#1b2733", "#7a4a21"
PALETTE = (BLUE, "#1a9178", "#8a55b5", "#b5713a", "#d060a0", "#59636e")
"""The colours of several dates or sections on one chart."""
SHADES = ("#c3d9ee", "#0b3566")
