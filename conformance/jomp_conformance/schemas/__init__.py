"""JSON Schemas of the report and the suite. `python -m jomp_conformance.schemas` rewrites them."""

import json
from pathlib import Path

from jomp_conformance.formats.records import Report
from jomp_conformance.formats.suite import Suite

FOLDER = Path(__file__).parent
_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def schema_texts() -> dict[str, str]:
    schemas = {
        "report.schema.json": Report.model_json_schema(mode="serialization"),
        "suite.schema.json": Suite.model_json_schema(),
    }
    return {name: json.dumps(_DIALECT | body, indent=1) + "\n" for name, body in schemas.items()}
