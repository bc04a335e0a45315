"""A site in a folder, to import files into and to read back from."""

from electrolevel.config import load_site
from electrolevel.storage import open_store
from electrolevel.times import format_time
from tests.command import electrolevel

DEVICES = """
  logger:
    driver: file
    channels:
      A: {}
      B: {}
"""


class Dam:
    def __init__(self, folder, devices=DEVICES, zone="UTC", database="sqlite:///readings.db"):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        self.config = folder / "site.yaml"
        self.config.write_text(
            f"site: {{name: Dam, timezone: {zone}}}\ndatabase: {database}\ndevices: {devices}",
            encoding="utf-8",
        )

    @classmethod
    def drafted(cls, folder, path, *options):
        """A site whose file `init --from` wrote."""
        dam = cls(folder)
        dam.config.unlink()
        electrolevel("init", "-c", dam.config, "--from", path, *options)
        return dam

    def columns(self):
        """The heading that each channel reads."""
        devices = load_site(self.config).site.devices.values()
        return {name: each.column or name for d in devices for name, each in d.channels.items()}

    def write(self, content, name="data.csv"):
        path = self.folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def run(self, *arguments, status=0):
        return electrolevel("import", "-c", self.config, *arguments, status=status)

    def take(self, content, *options, status=0):
        return self.run(self.write(content), *options, status=status)

    def store(self):
        site = load_site(self.config).site
        return open_store(site.database, site.id)

    def scans(self):
        with self.store() as store:
            return list(store.scans.stream())

    def readings(self):
        """The value, or else the quality, under each (UTC time, channel)."""
        return {
            (format_time(scan.time_us).removesuffix("+00:00"), channel): (
                flag.quality.value if value is None else value
            )
            for scan in self.scans()
            for channel, value, flag in scan.entries()
        }

    def column(self, channel):
        return [value for (_, name), value in self.readings().items() if name == channel]

    def times(self, channel="A"):
        return [time for time, name in self.readings() if name == channel]
