"""What every output records: the version, the options and the inputs."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .. import __version__


@dataclass(frozen=True)
class Provenance:
    inputs: tuple[Path, ...] = ()
    steps: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what was decided about the inputs, as sentences
    label: str | None = None  # what the user named, if the inputs are its parts and sidecars

    def after(self, step: str, options: dict[str, Any]) -> "Provenance":
        return replace(self, steps={**self.steps, step: options})

    def noting(self, *notes: str) -> "Provenance":
        return self | Provenance(notes=notes)

    def __or__(self, other: "Provenance") -> "Provenance":
        return Provenance(
            tuple(dict.fromkeys(self.inputs + other.inputs)),
            self.steps | other.steps,
            tuple(dict.fromkeys(self.notes + other.notes)),
            None if other.inputs else self.label,
        )

    def name(self, otherwise: str) -> str:
        """What to call the data in a message."""
        if self.label:
            return self.label
        if len(self.inputs) > 1:
            return f"{self.inputs[0]} and {len(self.inputs) - 1} more"
        return str(self.inputs[0]) if self.inputs else otherwise

    def as_json(self) -> dict[str, Any]:
        return {
            "version": __version__,
            "inputs": [str(p) for p in self.inputs],
            "options": self.steps,
            **({"notes": list(self.notes)} if self.notes else {}),
        }
