"""The OpenAPI document, and the page that shows it."""

import re

import httpx
import jsonschema
from fastapi.openapi.models import OpenAPI
from playwright.sync_api import expect

from bmui.server.control.config import Tuning
from bmui.server.web.access import Policy
from bmui.server.web.routes import create_app
from console_rig import browsing, shoot
from live_rig import serving

DOCUMENT = "/api/openapi.json"
TOKENS = {"operator": "operator-0123456789", "subscriber": "subscriber-0123456789"}
GUARDED = Policy("127.0.0.1", *TOKENS.values())
BODIES = {
    "/api/ignore": {"channels": ["C3"]},
    "/api/controller": {"gain": 2},
    "/api/adapt": {"on": True},
    "/api/streams": {"emg": {"columns": [0, "biceps"]}},
    "/api/hands": {"hands": ["unknown:port"]},
    "/api/participant": {"code": "P01"},
    "/api/calibration": {"protocol": "elbow-short"},
    "/api/lease": {"lease": "lapsed"},
    "/api/session": {"protocol": "assisted-elbow"},
    "/api/cue": {"prompt": "Look up"},
    "/api/trial": {"cue": "flex"},
    "/api/pose": {"pose": {"elbow": 0.5}},
    "/api/test": {"test": "timed"},
    "/api/training": {"recordings": ["absent.xdf"]},
    "/api/model": {"name": "absent.bmui"},
}


def operations(document):
    return [
        (path, method, it)
        for path, methods in document["paths"].items()
        for method, it in methods.items()
    ]


def test_every_route_is_described(keep):
    api = keep(serving(None))
    answer = api.http.get(DOCUMENT)
    document = answer.json()
    OpenAPI.model_validate(document)
    served = create_app(api.visit, None)._app.openapi()["paths"]
    assert set(served) - set(document["paths"]) == {"/", "/participant", "/routes"}
    for path, _, it in operations(document):
        assert re.fullmatch(r"[A-Z].{15,}\.", it["summary"]), path
        assert ("requestBody" in it) == (path in BODIES)
        assert all(why.get("description", ".").endswith(".") for why in it["responses"].values())
    for group, name in re.findall(r'"#/components/(\w+)/(\w+)"', answer.text):
        assert name in document["components"][group]
    body = document["paths"]["/api/controller"]["post"]["requestBody"]["content"]
    assert set(body["application/json"]["schema"]["properties"]) == set(Tuning.model_fields)


def test_every_route_answers_as_described_and_to_whom_it_says(keep, tmp_path):
    api = keep(serving(None, policy=GUARDED, data=tmp_path))
    http = keep(httpx.Client(base_url=api.url, trust_env=False))
    document, seen = api.http.get(DOCUMENT).json(), set()
    components = {"components": document["components"]}
    for path, method, it in operations(document) * 2:  # again, now with a participant
        url, body = path.format(order="pause", code="P01", name="absent.xdf"), BODIES.get(path)
        if body:
            schema = it["requestBody"]["content"]["application/json"]["schema"]
            jsonschema.validate(body, schema | components)
        assert http.request(method, url, json=body).status_code == 401
        limited = http.request(method, url, json=body, params={"token": TOKENS["subscriber"]})
        assert (limited.status_code == 403) == (it["x-token"] == "operator"), path
        for sent in (body, ["unfit"]) if body else (None,):
            answer = api.http.request(method, url, json=sent)
            content = it["responses"][str(answer.status_code)]["content"]
            schema = content[answer.headers["content-type"].partition(";")[0]]["schema"]
            if "$ref" in schema:
                jsonschema.validate(answer.json(), schema | components)
            seen.add(answer.status_code)
    assert seen == {200, 404, 409, 422}


def test_the_page_shows_every_route_and_loads_nothing_from_elsewhere(keep):
    api = keep(serving(None))
    document = api.http.get(DOCUMENT).json()
    with browsing(api.url) as page:
        page.goto(f"{api.url}/routes")
        expect(page.locator("summary > code")).to_have_text([it[0] for it in operations(document)])
        route = page.locator("details", has_text="/api/test")
        route.locator("summary").click()
        expect(route.get_by_role("row", name="trials")).to_contain_text("≥ 1, ≤ 200")
        expect(route.get_by_role("row", name="409")).to_be_visible()
        assert not re.search(r"undefined|\[object|`", page.locator("main").text_content())
        shoot(page, "routes")
        page.keyboard.press("Escape")
        api.until("stopped")
        assert page.errors == []
