"""A client for the live page's routes."""

import json
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

TOKEN = "a-token-for-tests"


def exchange(url, method, path, body=None, headers=None):
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        return response.status, response.headers, response.read()


def ask(url, route, **query):
    return json.loads(exchange(url, "GET", f"/api/{route}?{urlencode(query)}")[2])


def act(url, action, headers=None):
    """Post an action with the token. A header that is None is left out."""
    usual = {"Content-Type": "application/json", "Authorization": f"Bearer {TOKEN}"}
    sent = {name: value for name, value in (usual | (headers or {})).items() if value is not None}
    body = action if isinstance(action, bytes) else json.dumps(action).encode()
    status, _, reply = exchange(url, "POST", "/api/action", body, sent)
    return status, json.loads(reply)
