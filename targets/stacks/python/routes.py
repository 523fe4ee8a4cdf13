"""Imports an application, and appends its framework's routes to the file that LOADGRID_ROUTES names."""

from __future__ import annotations

import importlib
import inspect
import json
import os
import sys
from collections.abc import Iterator
from typing import Any

FORMATS = {"DateTime": "date-time", "Date": "date", "Email": "email", "URL": "uri", "UUID": "uuid"}
FIELDS: dict[str, dict] = {
    "Many": {"type": "array", "items": {"type": "integer"}},
    **{word: {"type": "integer"} for word in ["Integer", "Float", "Decimal", "PrimaryKey"]},
    "Boolean": {"type": "boolean"},
    **{word: {"type": "string", "format": form} for word, form in FORMATS.items()},
}


def source_of(view: Any) -> str:
    try:
        return inspect.getsource(view)
    except Exception:
        return ""


def schema_of(field: Any) -> dict:
    kind = type(field).__name__
    if kind == "ChoiceField":
        return {"enum": [choice for choice in field.choices if isinstance(choice, (str, int))][:1]}
    for word, known in FIELDS.items():
        if word in kind:
            return known
    return {"type": "string", "maxLength": getattr(field, "max_length", None) or 1000}


def serialized(view: Any) -> dict:
    """The body that a view of Django REST framework takes."""
    try:
        fields = {name: field for name, field in view.cls.serializer_class().fields.items() if not field.read_only}
        properties = {name: schema_of(field) for name, field in fields.items()}
        required = [name for name, field in fields.items() if field.required]
        return {"body": {"type": "object", "properties": properties, "required": required}}
    except Exception:
        return {}


def methods_of(view: Any) -> list[str]:
    # A redirect answers every method alike.
    if view is None or hasattr(view, "get_redirect_url"):
        return []
    methods = [method for method in view.http_method_names if hasattr(view, method)]
    # Django's form views take a PUT as a POST.
    return [method for method in methods if method != "put" or not hasattr(view, "form_valid")]


def django_routes(patterns: list, prefix: str) -> Iterator[dict]:
    for each in patterns:
        path = prefix + str(each.pattern).lstrip("^")
        if getattr(each, "app_name", None) == "admin":
            yield {"method": "FOREIGN", "path": path}
            yield {"method": "GET", "path": path + "login/"}
        elif getattr(each, "app_name", None) in ("djdt", "silk", "django_browser_reload"):
            yield {"method": "FOREIGN", "path": path}
        elif hasattr(each, "url_patterns"):
            yield from django_routes(each.url_patterns, path)
        elif each.callback.__module__ != "django.views.static" and "format>" not in path and "<drf_format" not in path:
            view = getattr(each.callback, "view_class", None)
            for method in getattr(each.callback, "actions", None) or methods_of(view) or ["GET"]:
                code = source_of(view or each.callback)
                yield {"method": method, "path": path, "schema": serialized(each.callback), "code": code}


def mounted(app: Any, prefix: str) -> Iterator[dict]:
    """What is mounted may be static files, which have no routes."""
    while not hasattr(app, "url_map") and not hasattr(app, "routes") and hasattr(app, "app"):
        app = app.app
    if hasattr(app, "url_map") or hasattr(app, "routes"):
        for route in routes_of(app):
            yield {**route, "path": prefix + route["path"]}


def routes_of(app: Any) -> Iterator[dict]:
    if hasattr(app, "url_map"):
        for prefix, inner in getattr(getattr(app, "wsgi_app", None), "mounts", {}).items():
            yield from mounted(inner, prefix)
        for rule in app.url_map.iter_rules():
            if rule.endpoint.split(".")[-1] != "static":
                for method in sorted(rule.methods):
                    yield {
                        "method": method,
                        "path": rule.rule,
                        "code": source_of(app.view_functions.get(rule.endpoint)),
                    }
    elif hasattr(app, "routes"):
        for route in app.routes:
            for method in sorted(getattr(route, "methods", None) or []):
                yield {"method": method, "path": route.path, "code": source_of(route.endpoint)}
            if hasattr(route, "routes"):
                yield from mounted(getattr(route, "app", route), getattr(route, "path", ""))
    else:
        yield from django_routes(importlib.import_module("django.urls").get_resolver().url_patterns, "/")


def main(application: str, imports_from: str) -> None:
    """`application` is `module:variable` or `module:factory()`."""
    # This file's folder must not hide the application's own modules.
    here = os.path.dirname(os.path.realpath(__file__))
    sys.path[:] = [os.path.abspath(imports_from), "", *(path for path in sys.path if path != here)]
    module, name = application.split(":")
    app = eval(name, vars(importlib.import_module(module)))
    with open(os.environ["LOADGRID_ROUTES"], "a") as file:
        for route in routes_of(app):
            print(json.dumps(route), file=file)
    # The application may have started threads.
    os._exit(0)


main(*sys.argv[1:])
