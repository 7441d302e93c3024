"""From a recipe to a stream, and from a stream to its entry in a suite."""

from pathlib import Path

from jomp_codec.bundle import TRIAL_SIDE, Bundle
from jomp_codec.errors import JompError
from jomp_codec.levels import level_of
from jomp_codec.video.reader import NO_HINTS, Hints
from jomp_conformance.authoring.clips import clip_stream
from jomp_conformance.authoring.recipes import ClipRecipe, Noise, Recipe
from jomp_conformance.authoring.synthetic import noise_stream, operand_stream
from jomp_conformance.coverage.measure import all_corners, measure
from jomp_conformance.formats.documents import Document
from jomp_conformance.formats.suite import Vector

VECTORS = "vectors"


class Plan(Document):
    """A vector before it is made."""

    name: str
    """FEATURE_A_Source_1, as in JVET's packages."""
    feature: str | None = None
    model: str
    description: str
    recipe: Recipe

    @property
    def stream(self) -> str:
        return f"{VECTORS}/{self.name}.jomp"

    @property
    def stated(self) -> dict[str, object]:
        """The fields of its vector that need no measuring."""
        return {
            "name": self.name,
            "stream": self.stream,
            "model": self.model,
            "feature": self.feature or self.name.partition("_")[0],
            "description": self.description,
            "recipe": self.recipe.model_dump(mode="json", exclude_none=True),
        }

    def make(self, bundle: Bundle, media: Path, hints: Hints = NO_HINTS) -> bytes:
        if isinstance(self.recipe, ClipRecipe):
            return clip_stream(self.recipe, bundle, media / self.recipe.source, hints)
        if isinstance(self.recipe, Noise):
            return noise_stream(self.recipe, bundle)
        return operand_stream(self.recipe, bundle)

    def vector(self, bundle: Bundle, data: bytes) -> Vector:
        """The digests come from decoding the stream by the operator definitions."""
        found = measure(bundle, data, self.name)
        valid = not (isinstance(self.recipe, Noise) and self.recipe.fault)
        if valid == bool(found.rejection):
            raise JompError(found.rejection or f"{self.name}: the reference does not reject it")
        level = level_of(bundle, *(side or TRIAL_SIDE for side in found.size))
        corners = [corner for corner in all_corners() if corner in found.corners]
        measured = found.expectations | {"corners": corners, "level": level}
        return Vector.model_validate(self.stated | measured)
