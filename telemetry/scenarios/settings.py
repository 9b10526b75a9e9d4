"""What a run simulates."""

from cases.readers.series_file import SeriesOptions
from cases.rules import Rules, Strict
from ems.interface.commands import SheddingSettings


class Settings(Strict):
    profile: str = "daily"  # or "flat", or a file of time series
    profile_options: SeriesOptions = SeriesOptions()
    noise: bool = True
    agc: bool = True
    protection: bool = True
    shedding: SheddingSettings = SheddingSettings()
    rules: Rules = Rules()
