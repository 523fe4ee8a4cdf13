"""Prints where this interpreter imports from, and which folders its packages were installed from."""

import json
import os
import sys
from importlib import metadata
from urllib import parse, request

HERE = os.path.dirname(os.path.realpath(__file__))

uses = [["imports from", path] for path in sys.path if path not in ("", HERE)]
for package in metadata.distributions():
    # PEP 610 records the folder, whether the package is editable or not.
    url = parse.urlparse(json.loads(package.read_text("direct_url.json") or "{}").get("url", ""))
    if url.scheme == "file":
        uses.append([f"has the package {package.metadata['Name']} installed from", request.url2pathname(url.path)])
print(json.dumps(uses))
