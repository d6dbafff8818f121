"""Lists the fields in the JSON that a commands.sh has kept, as rows of `COMMAND.PATH: TYPE`."""

import json

TYPES = {
    dict: "object",
    list: "array",
    str: "string",
    int: "integer",
    float: "number",
    bool: "boolean",
    type(None): "null",
}


def fields_of(path, value):
    fields = {f"{path}: {TYPES[type(value)]}"}
    if isinstance(value, dict):
        for name, member in value.items():
            fields |= fields_of(f"{path}.{name}", member)
    elif isinstance(value, list):
        for item in value:
            fields |= fields_of(f"{path}[]", item)
    return fields


def fields_in(folder):
    fields = set()
    for file in folder.iterdir():
        for line in file.read_text().splitlines():
            fields |= fields_of(file.name, json.loads(line))
    return fields
