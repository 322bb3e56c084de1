"""A scenario's form as HTML."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from htmltools import Tag, TagChild, tags

from ocp.app import widgets as w
from ocp.app.draft import Draft
from ocp.app.fields import Field, Group

_LONG_TEXT = 70


def _control(field: Field, text: str, identity: str, wrong: bool) -> Tag:
    shared: dict[str, Any] = {
        "id": identity,
        "aria-describedby": f"{identity}-help",
        "aria-invalid": str(wrong).lower(),
    }
    if field.choices:
        options = {"": f"({field.if_empty})"} | {each: each for each in (*field.choices, text) if each}
        return w.choice(field.key, options, text, **shared)
    if len(text) > _LONG_TEXT or "\n" in text:
        return tags.textarea(w.UNBOUND, shared, text, name=field.key, rows=2, class_="form-control", spellcheck="false")
    return w.text_box(field.key, text, placeholder=field.if_empty, **shared)


def _field(field: Field, draft: Draft, typed: Mapping[str, str], mistake: str | None) -> Tag:
    identity, name = f"field-{field.key.encode().hex()}", field.place[-1]
    text = typed.get(field.key, field.as_text(draft.value(field.place)))
    assumed = len(field.place) < 3 and draft.is_assumed(name)
    return tags.div(
        tags.label(name.replace("_", " "), for_=identity),
        tags.span("placeholder", class_="assumed") if assumed else None,
        _control(field, text, identity, wrong=bool(mistake)),
        tags.div(tags.p(mistake, class_="mistake") if mistake else None, field.help, id=f"{identity}-help"),
        class_="field",
    )


def _adding() -> Tag:
    return tags.div(
        w.labelled("A new product or measure", w.text_box("@new", placeholder="its name")),
        w.button("Add a product", "add products"),
        w.button("Add a measure", "add measures"),
        class_="row-of-controls",
    )


def _saving(draft: Draft) -> Tag:
    return tags.div(
        w.button("Check", "check"),  # the first button is the one that Enter presses
        w.button(f"Save {draft.path.name}", "save", primary=True),
        w.button("Discard changes", "discard"),
        w.labelled("Name of a copy", w.text_box("@copy")),
        w.button("Save a copy", "copy"),
        class_="row-of-controls",
    )


def scenario_form(
    draft: Draft,
    groups: Sequence[Group],
    typed: Mapping[str, str],
    mistakes: Mapping[str, str],
    opened: Collection[str],
) -> TagChild:
    """`typed` has any texts that did not reach the draft. The groups that are not `opened` are folded."""
    sections = []
    for group in groups:
        fields = [_field(field, draft, typed, mistakes.get(field.key)) for field in group.fields]
        removal = w.button(f"Remove {group.table[1]}", f"remove {json.dumps(group.table)}") if group.table else None
        shown = group is groups[0] or group.title in opened or any(field.key in mistakes for field in group.fields)
        sections.append(tags.details(tags.summary(group.title), tags.div(fields, class_="fields"), removal, open=shown))
    form = w.form("edit", _saving(draft), sections, _adding())
    form.attrs["data-changed"] = str(draft.changed or bool(typed)).lower()
    form.attrs["data-path"] = draft.path.as_posix()
    return form
