"""The method of a forecaster. It is decided once, before the fit, and the rest of the engine only reads it."""

from dataclasses import dataclass

from gridnn.engine.state import Component, stored

MIN_SAMPLES = 10  # that a network is trained on


@dataclass(frozen=True)
class Method(Component):
    """The networks that a forecaster has, the rows that each trains on, and what is added to their forecast."""

    # The networks in each ensemble. None leaves that to the ensemble's own `Effort`.
    members: int | None = stored("members")
    # The share of the rows, at their end, that all members leave out. With None, each leaves out a fold of its own.
    validation: float | None = stored("validation")
    # Whether rows choose each member's best epoch: the validation rows, or under cross-validation a second fold.
    stops_early: bool = stored("stops_early")
    # Whether each member is trained again, with the rows that chose its best epoch.
    refits: bool = stored("refits")
    # Whether a forecast of one step is repeated, in place of networks for each group of leads.
    recursive: bool = stored("recursive")
    # Whether a weather model comes first, and the other networks forecast its residual.
    two_stage: bool = stored("two_stage")
    # Whether simpler candidates are combined with the networks.
    combined: bool = stored("combined")
    # Whether networks that are trained on the pinball loss are among those candidates.
    quantile_networks: bool = stored("quantile_networks")
    # Whether the short memories are blended with the combination.
    short_memories: bool = stored("short_memories")
    # Whether the training rows may choose another scale for the target than the linear one.
    chooses_scale: bool = stored("chooses_scale")
    # Whether the model is fitted again each time that its data have doubled.
    grows: bool = stored("grows")

    @property
    def cross_validated(self) -> bool:
        return self.validation is None

    @property
    def refits_on_all_rows(self) -> bool:
        """A cross-validated member never trains on its own fold."""
        return self.refits and not self.cross_validated

    def __str__(self) -> str:
        members = {None: "an ensemble", 1: "one network"}.get(self.members, f"{self.members} networks")
        parts = {
            members: True,
            "cross-validated": self.cross_validated,
            f"validated on the last {self.validation or 0:.0%} of the rows": bool(self.validation),
            "refitted": self.refits,
            "recursive": self.recursive,
            "after a weather model": self.two_stage,
            "combined with simpler forecasts": self.combined,
            "with quantile networks": self.quantile_networks,
            "with short memories": self.short_memories,
            "transforming the target if that pays": self.chooses_scale,
            "growing with its data": self.grows,
        }
        return ", ".join(part for part, applies in parts.items() if applies)


def first_held_out(validation: float | None, rows: int) -> int:
    """Give the first of the rows that all the members leave out, or `rows` if there are none."""
    return rows - int((validation or 0) * rows + 1e-9)
