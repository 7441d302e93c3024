"""Which targets a run covers, and what becomes known of each."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jomp_runtimes
from jomp_codec.errors import JompError
from jomp_conformance.formats.records import TargetRecord
from jomp_conformance.targets.artifacts import build_hash, without_written
from jomp_conformance.targets.target import (
    DECODER_TARGET,
    Target,
    decoder_target,
    find_targets,
    known_targets,
    read_targets,
)

_DEVICE_LABELS = {"gpu": "GPU", "software-gpu": "software GPU"}


@dataclass
class SelectedTarget:
    target: Target
    required: bool = True
    reason: str = ""
    """Why it does not run, or did not finish."""
    environments: list[dict[str, str]] = field(default_factory=list)

    def saw(self, environment: dict[str, str]) -> None:
        if environment and environment not in self.environments:
            self.environments.append(environment)

    @property
    def builds(self) -> set[str]:
        return set(map(build_hash, without_written(self.environments)))

    def record(self) -> TargetRecord:
        identity = self.target.model_dump(include={"vendor", "product", "product_version"})
        own = {"name", "description", "untested", *identity}
        settings = self.target.model_dump(mode="json", exclude=own, exclude_defaults=True)
        if "env" in settings:  # Reports are handed around, and a variable may hold a secret.
            settings["env"] = sorted(settings["env"])
        return TargetRecord(
            name=self.target.name,
            description=self.target.description,
            required=self.required,
            reason=self.reason,
            settings=settings,
            labels=tuple(dict.fromkeys(self._labels())),
            environments=tuple(without_written(self.environments)),
            **identity,
        )

    def _labels(self) -> list[str]:
        labels = ["untested"] if self.target.untested else []
        for facts in self.environments:
            device = _DEVICE_LABELS.get(facts.get("device", ""))
            if facts.get("cpu_fallback") or (self.target.gpu and not device):
                labels.append("CPU fallback")
            elif device:
                labels.append(device)
            if facts.get("emulated") == "yes":
                labels.append("emulated")
        return labels


def asked_targets(
    names: tuple[str, ...], decoder: str | None, targets_file: Path | None
) -> list[Target]:
    """A targets file alone asks for all that it defines."""
    asked = find_targets(names, known_targets(targets_file)) if names or targets_file else []
    if decoder is not None:
        asked.append(decoder_target(decoder))
    return asked or (read_targets(targets_file) if targets_file else [])


def select_targets(
    asked: list[Target], unavailable_reason: Callable[[Target], str | None], timeout: float | None
) -> list[SelectedTarget]:
    """If nothing is asked for, the installed CPU runtimes run and the rest are only listed."""
    selection = []
    defaults = [] if asked else jomp_runtimes.cpu_runtime_names()
    for target in asked or known_targets().values():
        if asked or target.name in defaults:
            reason = unavailable_reason(target) or ""
        else:
            reason = f"not asked for; add --target {target.name}"
        timed = target.model_copy(update={"timeout": timeout or target.timeout})
        selection.append(SelectedTarget(timed, required=bool(asked) or not reason, reason=reason))
    return selection


def one_target(
    name: str | None, decoder: str | None, targets_file: Path | None, timeout: float | None
) -> Target:
    """The target of a command that examines a single implementation."""
    check_timeout(timeout)
    asked = asked_targets(() if name is None else (name,), decoder, targets_file)
    if len(asked) != 1:
        raise JompError("name one implementation, with either --target or --decoder")
    return asked[0].model_copy(update={"timeout": timeout or asked[0].timeout})


def check_timeout(timeout: float | None) -> None:
    if timeout is not None and not 0 < timeout < math.inf:
        raise JompError(f"--timeout is {timeout:g}; it must be a positive number")


def with_decoder_flags(
    asked: list[Target], reject_status: Sequence[str], artifacts: Sequence[str]
) -> list[Target]:
    """These flags serve every chosen command. They add to what a targets file says."""
    statuses = parse_statuses(reject_status)
    if (statuses or artifacts) and not any(target.command for target in asked):
        raise JompError("--reject-status and --artifact are for an outside decoder; give --decoder")

    def extended(target: Target) -> Target:
        more = {
            "reject_status": (*target.reject_status, *statuses),
            "artifacts": (*target.artifacts, *artifacts),
        }
        for name in more["artifacts"]:
            if not Path(str(name)).exists():
                raise JompError(
                    f"{name}: no such file or folder, so it cannot be hashed as an artifact"
                )
        return target.model_copy(update=more)

    return [extended(target) if target.command else target for target in asked]


def with_identity(asked: list[Target], **identity: str | None) -> list[Target]:
    """The vendor, product and version are those of `--decoder`, or else of each chosen target."""
    given = {key: value for key, value in identity.items() if value}
    if given and not asked:
        raise JompError("--vendor, --product and --product-version need --decoder or --target")
    named = {DECODER_TARGET} & {t.name for t in asked} or {t.name for t in asked}
    return [t.model_copy(update=given) if t.name in named else t for t in asked]


def parse_statuses(texts: Iterable[str]) -> list[int]:
    statuses: list[int] = []
    for part in (part for text in texts for part in text.split(",")):
        match = re.fullmatch(r"\s*([0-9]{1,3})(?:\s*-\s*([0-9]{1,3}))?\s*", part)
        if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]) <= 255:
            raise JompError(
                f"--reject-status {part}: give statuses from 1 to 255, as 2, 2,5 or 10-19"
            )
        statuses += range(int(match[1]), int(match[2] or match[1]) + 1)
    return statuses
