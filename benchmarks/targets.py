"""Print measurements beside their targets."""

from dataclasses import dataclass


@dataclass
class Targets:
    missed: bool = False

    def check(self, label: str, value: float, at_most: float | None = None, at_least: float | None = None) -> None:
        miss = (at_most is not None and value > at_most) or (at_least is not None and value < at_least)
        self.missed |= miss
        target = f"at most {at_most:.3g}" if at_most else f"at least {at_least:.3g}" if at_least else ""
        print(f"{label:72} {value:7.3g}  {target}{'  MISSED' if miss else ''}", flush=True)
