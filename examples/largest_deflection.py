"""Prints each section's largest deflection at a sensor, month by month.

python examples/largest_deflection.py site.yaml
python examples/largest_deflection.py postgresql://reader@server/dams "Upper dam"
"""

import sys

import electrolevel

site = electrolevel.open_site(*sys.argv[1:3])
for section, sensors in site.sections.items():
    table = site.frame("profiles", section=section, wide=True).set_index("time")
    # A doubtful profile still has numbers, so count how many of them each month has.
    table["doubtful"] = (table["quality"] != "good") | table["outdated"]
    for month, rows in table.groupby(table.index.strftime("%Y-%m")):
        sizes_mm = rows[sensors].abs().max().dropna()
        largest = f"{sizes_mm.max():.1f} mm at {sizes_mm.idxmax()}" if len(sizes_mm) else "no value"
        doubtful = f"{rows['doubtful'].sum()} of {len(rows)} profiles doubtful"
        print(f"{section} {month}: {largest}; {doubtful}")
