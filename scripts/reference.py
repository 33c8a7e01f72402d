"""Write the manual's tables of config keys, result columns and flags from the code: `make docs`.

Each table stands between `<!-- generated: KIND ARGUMENTS -->` and `<!-- end -->`.
"""

import ast
import inspect
import json
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from processing.flags import Flag
from tauwatch.config.instrument_keys import ReadingSection
from tauwatch.config.schema import Config
from tauwatch.config.values import Section
from tauwatch.publish.export.vocabulary import BY_CHANNEL, COLUMNS
from tauwatch.publish.flag_words import explained

DOCS = Path(__file__).resolve().parents[1] / "docs"
_MARKED = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
_KEY_HEADS = ("key", "default", "values", "meaning")


def regenerated(page: str) -> str:
    """The page's text with each marked table written anew."""

    def table(found: re.Match[str]) -> str:
        kind, *arguments = found[2].split()
        return f"{found[1]}{_TABLES[kind](*arguments)}\n{found[3]}"

    return _MARKED.sub(table, page)


def _keys(name: str, twin: str | None = None) -> str:
    """A section's own keys. `twin` is a section with the same keys and some other defaults."""
    rows, section = [], _section(name)
    meanings = _meanings(section)
    for key, field in section.model_fields.items():
        if key in ReadingSection.model_fields:
            continue
        default = _default(field)
        if twin and (other := _default(_section(twin).model_fields[key])) != default:
            default += f"; {twin} {other}"
        rows.append((f"`{key}`", default, _values(field), meanings[key]))
    return _table(_KEY_HEADS, rows)


def _reading() -> str:
    fields, meanings = ReadingSection.model_fields.items(), _meanings(ReadingSection)
    rows = ((f"`{key}`", _default(field), _values(field), meanings[key]) for key, field in fields)
    return _table(_KEY_HEADS, rows)


def _names(name: str) -> str:
    return ", ".join(f"`{key}`" for key in _section(name).model_fields)


def _columns() -> str:
    terms = {f"{name}_NNN": term for name, term in BY_CHANNEL.items()} | COLUMNS
    # The columns are named in degrees Celsius and Dobson units, which CF spells otherwise.
    spelt = {"1": "", "1e-5 m": "", "degree_Celsius": "°C", "degrees_north": "°N", "degrees_east": "°E"}
    rows = []
    for name, term in terms.items():
        if "_u95" in name:
            continue
        unit = spelt.get(term.units, term.units).replace("degree", "°")
        names = ", ".join(f"`{each}`" for each in terms if each.replace("_u95", "") == name)
        rows.append((names, f"{term.long_name} ({unit})" if unit else term.long_name))
    return _table(("column", "meaning"), rows)


def _flags(kind: str) -> str:
    flags = [explained(name.lower()) for name in Flag.__members__]
    return _table(("flag", "meaning"), ((f"`{f['name']}`", f["text"]) for f in flags if f["kind"] == kind))


def _table(heads: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    head, *body = ("|" + "".join(f" {cell} |" if cell else " |" for cell in row) for row in (heads, *rows))
    return "\n".join([head, "|---" * len(heads) + "|", *body])


def _meanings(section: type[Section]) -> dict[str, str]:
    """The docstring under each key. Pydantic could read them, but that slows every start by 60 ms."""
    definition = ast.parse(inspect.getsource(section)).body[0]
    assert isinstance(definition, ast.ClassDef)
    meanings = {}
    for statements in pairwise([*definition.body, None]):
        match statements:
            case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                meanings[key] = " ".join(text.split())
            case ast.AnnAssign(target=ast.Name(id=key)), _:
                raise ValueError(f"{section.__name__}.{key} has no meaning; put a docstring under it")
    return meanings


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default in (None, (), {}):
        return ""
    if isinstance(field.default, bool):
        return f"`{json.dumps(field.default)}`"
    return f"`{field.default}`" if isinstance(field.default, str) else f"{field.default:g}"


def _values(field: FieldInfo) -> str:
    """The choices, the range, or the keys of an inline table."""
    parts = [field, *_parts(field.annotation)]
    if inner := next(_sections(field), None):
        return ", ".join(f"`{key}` ({_values(each)})" for key, each in inner.model_fields.items())
    if choices := [choice for part in parts if get_origin(part) is Literal for choice in get_args(part)]:
        return ", ".join(f"`{choice}`" for choice in choices)
    rules = [rule for part in parts if isinstance(part, FieldInfo) for rule in part.metadata]
    limits = {
        name: getattr(rule, name)
        for rule in rules
        for name in ("ge", "gt", "le", "lt")
        if hasattr(rule, name)
    }
    forms = {"ge": "{:g}" if len(limits) > 1 else "from {:g}", "gt": "over {:g}"}
    forms |= {"le": "to {:g}", "lt": "to under {:g}"}
    return " ".join(form.format(limits[name]) for name, form in forms.items() if name in limits)


def _parts(annotation: Any) -> Iterator[Any]:
    """A type and all that it is made of."""
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _parts(argument)


def _sections(field: FieldInfo) -> Iterator[type[Section]]:
    return (part for part in _parts(field.annotation) if isinstance(part, type) and issubclass(part, Section))


def _section(name: str) -> type[Section]:
    return next(_sections(Config.model_fields[name]))


_TABLES: dict[str, Callable[..., str]] = {
    "keys": _keys,
    "reading": _reading,
    "names": _names,
    "columns": _columns,
    "flags": _flags,
}


def main() -> None:
    """Rewrite the pages whose tables are out of date."""
    for path in sorted(DOCS.glob("*.md")):
        page = path.read_text(encoding="utf-8")
        if (fresh := regenerated(page)) != page:
            path.write_text(fresh, encoding="utf-8")
            print(f"wrote docs/{path.name}")


if __name__ == "__main__":
    main()
