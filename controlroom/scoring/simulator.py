"""A simulator that keeps the score, if its scenario is a drill."""

from controlroom.scoring.judge import Judge
from ems.interface.commands import Command
from ems.records import Record
from ems.snapshot import Snapshot
from telemetry.scenarios.scenario import Scenario
from telemetry.simulation import Simulator


class ScoredSimulator(Simulator):
    def __init__(self, scenario: Scenario) -> None:
        self.judge = Judge(scenario.drill)  # before the first scan
        super().__init__(scenario)

    def summary(self) -> Record:
        summary = super().summary()
        return summary | self.judge.verdict(summary, self.tally.seconds_in, self.is_over)

    def step(self) -> bool:
        is_scan = super().step()
        self.judge.add_step(self.field)
        return is_scan

    def operator_command(self, command: Command, who: str) -> str:
        with self.judge.watching(self.field, self.snapshot, command):
            return super().operator_command(command, who)

    def take_note(self, snapshot: Snapshot) -> None:
        super().take_note(snapshot)
        self.judge.add_scan(self.field, snapshot)
