"""One set of tests, against the fast path, the route, and every place where an app is put."""

import json
from types import SimpleNamespace

import pytest

from tests.server.hosts import HOSTS
from tests.support.servers import wait_for
from tests.support.talk import contents, put, query_body
from wpir_protocol import decode_catalog, encode_query
from wpir_protocol._messages import QUERY_TYPE

FILES = contents(0, 10, 20, 30, 1 << 20)
TOKEN = "correct-horse"
GETS = ["/", "/v1/info", "/v1/catalogs/ID", "/healthz", "/metrics", "/openapi.json"]


@pytest.fixture(scope="module", params=HOSTS)
def host(request, tmp_path_factory):
    store, log = tmp_path_factory.mktemp("store"), tmp_path_factory.mktemp("log")
    catalog = put(store, FILES)
    with HOSTS[request.param](store, log, TOKEN, max_body_bytes=5000, max_files=4) as http:
        http.headers["authorization"] = f"Bearer {TOKEN}"

        def ask(indices, catalog=catalog, **options):
            return http.post("/v1/query", content=query_body(catalog, indices), **options)

        yield SimpleNamespace(http=http, ask=ask, store=store, log=log, catalog=catalog)


def problem(response):
    assert response.headers["content-type"] == "application/problem+json"
    assert response.headers["cache-control"] == "no-store"
    fields = response.json()
    assert fields["status"] == response.status_code
    return response.status_code, fields.get("limit", fields["code"])


def logged(host):
    lines = b"".join(path.read_bytes() for path in sorted(host.log.iterdir())).splitlines()
    return [json.loads(line)["query"] for line in lines]


def test_each_form_of_query_is_answered_and_logged_once(host):
    before, expected = logged(host), []
    for indices in ([0], [1, 3], [2, 4]):
        indicator = {"catalog": host.catalog, "indicator": [int(i in indices) for i in range(5)]}
        for kind, body in [
            (QUERY_TYPE, encode_query(host.catalog, 5, indices)),
            (f"{QUERY_TYPE.upper()}; x=y", encode_query(host.catalog, 5, indices)),
            ("application/json", query_body(host.catalog, indices)),
            ("text/plain", json.dumps(indicator)),
        ]:
            answer = host.http.post("/v1/query", content=body, headers={"content-type": kind})
            assert answer.content == b"".join(FILES[index] for index in indices)
            assert answer.headers["content-type"] == "application/octet-stream"
            assert answer.headers["cache-control"] == "no-store"
            expected.append(indices)
    wait_for(lambda: logged(host) == before + expected, "the observer", 10)


def test_every_refusal_is_a_problem_and_is_not_logged(host):
    before, http = logged(host), host.http
    assert problem(host.ask([2, 1])) == (400, "bad-query")
    assert problem(host.ask([1], "0" * 64)) == (410, "gone")
    assert problem(host.ask(range(5))) == (413, "max_files")
    assert problem(host.ask([1], headers={"if-match": "*"})) == (412, "changed")
    assert problem(http.post("/v1/query", content=bytes(5001))) == (413, "max_body_bytes")
    assert problem(http.get("/v1/catalogs/" + "0" * 64)) == (410, "gone")
    assert problem(http.get("/v1/catalogs/short")) == (404, "not-found")
    for response, allowed in [(http.get("/v1/query"), "POST"), (http.put("/v1/info"), "GET, HEAD")]:
        assert (problem(response), response.headers["allow"]) == ((405, "wrong-method"), allowed)
    assert logged(host) == before


@pytest.mark.parametrize("given", ["", f"Bearer {TOKEN[:-1]}", f"Basic {TOKEN}"])
def test_all_but_the_health_check_needs_the_token(host, given):
    headers = {"authorization": given, "if-none-match": "*"}
    refused = host.ask([1], headers=headers)
    assert problem(refused) == (401, "unauthorized")
    assert refused.headers["www-authenticate"] == "Bearer"
    for path in GETS:
        for method in ("GET", "HEAD"):
            reply = host.http.request(method, path.replace("ID", host.catalog), headers=headers)
            assert reply.status_code == (304 if path == "/healthz" else 401)


def test_head_is_get_without_the_body(host):
    for path in (path.replace("ID", host.catalog) for path in GETS):
        head, get = host.http.head(path), host.http.get(path)
        assert (head.status_code, head.content, get.status_code) == (200, b"", 200)
        assert head.headers.keys() == get.headers.keys()
        if path != "/metrics":
            assert int(head.headers["content-length"]) == len(get.content)


@pytest.mark.parametrize("method", ["GET", "HEAD"])
def test_conditional_requests_follow_rfc_9110(host, method):
    path, tag = f"/v1/catalogs/{host.catalog}", f'"{host.catalog}"'
    none, match = "if-none-match", "if-match"
    for headers, status in [
        ([(none, tag)], 304),
        ([(none, f"W/{tag}")], 304),
        ([(none, f'"a,b", {tag}')], 304),
        ([(none, '"a"'), (none, tag)], 304),
        ([(none, "*")], 304),
        ([(none, '"a", "*"')], 200),
        ([(none, f'"x{tag}')], 200),
        ([(none, host.catalog)], 200),
        ([(match, f'"a", {tag}')], 200),
        ([(match, "*")], 200),
        ([(match, f"W/{tag}")], 412),
        ([(match, '"a"'), (none, tag)], 412),
        ([(match, tag), (none, tag)], 304),
        ([("if-modified-since", "Fri, 01 Jan 2100 00:00:00 GMT")], 200),
    ]:
        response = host.http.request(method, path, headers=headers)
        assert response.status_code == status, headers
        if status != 412:
            assert response.headers["etag"] == tag
            assert response.headers["cache-control"] == "private, max-age=31536000, immutable"
    gone = host.http.request(method, "/v1/catalogs/" + "0" * 64, headers={none: "*", match: '"a"'})
    assert gone.status_code == 410
    assert host.http.request(method, "/v1/info", headers={match: tag}).status_code == 412


def test_the_description_names_the_models_and_the_token(host):
    described = host.http.get("/openapi.json").json()
    query = described["paths"]["/v1/query"]["post"]
    forms = query["requestBody"]["content"]["application/json"]["schema"]["oneOf"]
    assert [form["required"][1] for form in forms] == ["indices", "indicator"]
    assert "catalog" in described["components"]["schemas"]["Info"]["required"]
    assert query["security"]
    assert "security" not in described["paths"]["/healthz"]["get"]


def test_updates_are_seen(host):
    asked_for = put(host.store, [b"asked for"])
    assert host.ask([0], asked_for).content == b"asked for"
    unasked = put(host.store, [b"unasked"], keep=2)
    wait_for(lambda: host.http.get("/v1/info").json()["catalog"] == unasked, "the update", 10)
    assert decode_catalog(host.http.get(f"/v1/catalogs/{unasked}").content).id == unasked
    assert problem(host.ask([0])) == (410, "gone")
    put(host.store, FILES)
