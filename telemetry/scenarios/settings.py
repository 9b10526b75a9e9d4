"""What a run simulates."""

from cases.readers.series_file import SeriesOptions
from cases.rules import Rules, ScanPeriod, Strict
from ems.interface.commands import SheddingSettings


class Settings(Strict):
    profile: str = "daily"  # or "flat", or a file of time series
    profile_options: SeriesOptions = SeriesOptions()
    noise: bool = True
    agc: bool = True
    protection: bool = True
    scan_s: ScanPeriod | None = None  # the case's own, if not given
    shedding: SheddingSettings = SheddingSettings()
    rules: Rules = Rules()

    def rules_over(self, of_case: Rules) -> Rules:
        """The rules that a run goes by."""
        rules = of_case.overridden_by(self.rules)
        if self.scan_s is not None:
            rules = rules.model_copy(update={"scan_s": self.scan_s})
        if not self.protection:  # or the EMS would count on relays that are not there
            rules = rules.model_copy(update={"frequency_stages": (), "unit_envelope": ()})
        return rules
