"""A program that calls the API."""

import time
from dataclasses import replace

import httpx

from billing.workflow.api_access.tokens import add_token


class Program(httpx.Client):
    def __init__(self, address, token):
        headers = {"Authorization": f"Bearer {token}"}
        options = {"timeout": 60, "trust_env": False, "verify": False}
        super().__init__(base_url=f"{address}/api/v1", headers=headers, **options)

    def follow(self, response):
        while response.status_code == 202:
            time.sleep(0.05)
            response = self.get(self.base_url.join(response.headers["location"]))
        return response

    def do(self, path, body=None, key=None, **options):
        headers = {"Idempotency-Key": key} if key else {}
        return self.follow(self.post(path, json=body, headers=headers, **options))

    def upload(self, files, key=None, **params):
        parts = [("files", (name, text.encode())) for name, text in files.items()]
        return self.do("/imports", key=key, files=parts, params=params)

    def rows(self, path, **params):
        """All of a list, in pages of two."""
        found, page = [], {"has_more": True}
        while page["has_more"]:
            page = self.get(path, params=params | {"limit": 2}).raise_for_status().json()
            found, params = found + page["data"], params | {"cursor": page["next_cursor"]}
        return found


def program(site, *roles, name=None, by="admin"):
    token = add_token(replace(site.workspace, actor=by), name=name or "-".join(roles), roles=roles)
    site._visitors.append(made := Program(site.address, token))
    return made


def problem(response):
    """Its status and the name of its type."""
    assert response.headers["content-type"] == "application/problem+json", response.text
    assert response.json()["status"] == response.status_code and response.json()["detail"]
    return response.status_code, response.json()["type"].partition("#")[2]
