"""The JSON Schema of a scenario file, made from the model that checks it.

It is of draft 7, which TOML editors understand. It accepts every valid scenario, and leaves what
depends on units, files or other keys to `phasetree check`.
"""

from typing import Any

from phasetree.scenario.model import Scenario

_RENAMED = {
    # A key's forms may overlap: "auto" is a word, and also text that might be arithmetic.
    "oneOf": "anyOf",
    "ge": "minimum",
    "le": "maximum",
    "gt": "exclusiveMinimum",
    "lt": "exclusiveMaximum",
    "min_length": "minItems",
    "max_length": "maxItems",
    "prefixItems": "items",
    "$defs": "definitions",
}


def scenario_schema() -> dict[str, Any]:
    schema = _for_editors(Scenario.model_json_schema(ref_template="#/definitions/{model}"))
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "phasetree scenario",
        **schema,
        "description": "A network of oscillators, its links and faults, and what is expected.",
    }


def _for_editors(schema: Any) -> Any:
    if isinstance(schema, list):
        return [_for_editors(form) for form in schema if form != {"type": "null"}]  # TOML has none
    if not isinstance(schema, dict):
        return schema
    made: dict[str, Any] = {}
    for word, value in schema.items():
        if word in ("properties", "$defs"):
            value = {name: _for_editors(inner) for name, inner in value.items()}
        elif word not in ("default", "enum", "const"):
            value = _for_editors(value)
        if word not in ("title", "discriminator") and value is not None:
            made[_RENAMED.get(word) or word] = value
    if len(made.get("anyOf", ())) == 1:
        made = made.pop("anyOf")[0] | made
    if "$ref" in made and len(made) > 1:  # draft 7 ignores whatever stands beside a reference
        made["allOf"] = [{"$ref": made.pop("$ref")}]
    return made
