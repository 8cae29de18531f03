"""A spec as YAML, laid out as one would write it by hand."""

from collections.abc import Mapping
from typing import Any

import yaml

_ON_ONE_LINE = ({"start", "stop", "num", "scale"}, {"length", "points"})
_EXACT_INTEGERS = 1e15  # larger numbers are shorter with an exponent
_WIDTH = 100


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _mapping(dumper: _Dumper, data: dict[str, Any]) -> yaml.Node:
    is_short = any(data.keys() <= keys for keys in _ON_ONE_LINE)
    return dumper.represent_mapping("tag:yaml.org,2002:map", data, flow_style=is_short)


def _sequence(dumper: _Dumper, data: list[Any]) -> yaml.Node:
    is_flat = not any(isinstance(item, dict) for item in data)
    return dumper.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=is_flat)


def _number(dumper: _Dumper, value: float) -> yaml.Node:
    if value.is_integer() and abs(value) < _EXACT_INTEGERS:
        return dumper.represent_int(int(value))
    return dumper.represent_float(value)


_Dumper.add_representer(dict, _mapping)
_Dumper.add_representer(list, _sequence)
_Dumper.add_representer(float, _number)


def spec_yaml(spec: Mapping[str, Any]) -> str:
    """`spec` is plain data."""
    return yaml.dump(dict(spec), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=_WIDTH)
