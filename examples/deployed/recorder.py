"""A WSGI application that records each request in the shared SQLite file."""

import os
import sqlite3

# gunicorn imports this in each worker, so each has a connection of its own.
database = sqlite3.connect(
    os.path.join(os.environ["STATE_DIRECTORY"], "requests.db"), timeout=10, isolation_level=None
)
database.execute("pragma synchronous = normal")


def application(environ, start_response):
    cursor = database.execute(
        "insert into requests (at, path, status) values (strftime('%s'), ?, 200)", (environ["PATH_INFO"],)
    )
    body = b'{"id":%d}' % cursor.lastrowid
    start_response("200 OK", [("Content-Type", "application/json"), ("Content-Length", str(len(body)))])
    return [body]
