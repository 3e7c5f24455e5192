"""How a route reads a request's JSON and writes an answer's, with no servers behind it."""

from datetime import date
from math import nan
from unittest.mock import MagicMock

import numpy as np
import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from shelfcast.contracts.events import Product, Stock
from shelfcast_console.accounts.users import Role, User
from shelfcast_console.api.access.users import NewProgram
from shelfcast_console.api.master_data.edits import Addition
from shelfcast_console.api.what_if import Question
from shelfcast_console.web.bodies import AnswerBody, NanIfUnknown
from shelfcast_console.web.contract_types import Contract
from shelfcast_console.web.error_handlers import install_error_handlers
from shelfcast_console.web.handler_inputs import MOST_BYTES
from shelfcast_console.web.json_body import JsonBody
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("tests")


class Figures(AnswerBody):
    count: int
    units: int | float
    share: float
    is_final: bool
    revenue: NanIfUnknown
    stock: Contract[Stock]


@routes.get("/figures")
def figures() -> Figures:
    stock = Stock(sale_point="a", sku="b", period=date(2026, 3, 4), quantity=np.float32(1.5))
    answer = Figures(
        count=0, units=3, share=np.float32(0.5), is_final=np.True_, revenue=nan, stock=stock
    )
    answer.count = np.int64(2)
    return answer


@routes.post("/question")
def question(body: JsonBody[Question], size: int = 1) -> list[date | None]:
    return [body.first, body.last]


@routes.post("/product")
def product(body: JsonBody[Product]) -> Product:
    return body


@routes.post("/program")
def program(body: JsonBody[NewProgram]) -> str:
    return body.name


@routes.post("/addition", role=Role.PLANNER)
def addition(body: JsonBody[Addition]) -> int:
    return len(body.values)


@pytest.fixture
def client():
    app = FastAPI()
    app.state.connections = MagicMock()
    app.state.authenticator = MagicMock()
    app.state.authenticator.user_of.return_value = User("ann", Role.PLANNER, "")
    app.include_router(routes.router)
    install_error_handlers(app, app.state.connections)
    return TestClient(app)


def test_an_answer_has_plain_numbers_and_an_event_in_it_leaves_out_its_defaults(client):
    assert client.get("/figures").text == (
        '{"count":2,"units":3,"share":0.5,"is_final":true,"revenue":null,'
        '"stock":{"sale_point":"a","sku":"b","period":"2026-03-04","quantity":1.5}}'
    )


@pytest.mark.parametrize("media_type", [None, "application/json", "application/octet-stream"])
def test_json_is_read_whatever_its_content_type(client, media_type):
    headers = {"Content-Type": media_type} if media_type else {}
    body = '{"sku": "a", "from": "2026-03-04", "unknown": 1}'
    assert client.post("/question", content=body, headers=headers).json() == ["2026-03-04", None]


def test_a_body_may_be_an_event(client):
    assert client.post("/product", json={"sku": "a", "delisted": False}).json() == {"sku": "a"}


@pytest.mark.parametrize(
    ("path", "body", "field", "cause"),
    [
        ("/question", "", None, "Input data was truncated"),
        ("/question", "null", None, "Expected `object`, got `null`"),
        ("/question", "{}", "sku", "Object missing required field `sku`"),
        ("/question", '{"sku": ""}', "sku", "Expected `str` of length >= 1 - at `sku`"),
        ("/question", '{"sku": "a", "price": "2"}', "price", "Expected `float`, got `str`"),
        ("/question", '{"sku": "a", "price": -1}', "price", "Expected `float` >= 0.0"),
        ("/question", '{"sku": "a", "to": "86400"}', "to", "Invalid RFC3339 encoded date"),
        ("/question", '{"sku": "a", "other": NaN}', None, "JSON is malformed"),
        ("/question?size=x", "{}", "size", "Input should be a valid integer"),
        ("/product", '{"sku": 7}', "sku", "Expected `str`, got `int` - at `sku`"),
        ("/program", '{"nmae": "a"}', "nmae", "Object contains unknown field `nmae`"),
        ("/program", '{"name": 7, "role": "till"}', "name", "Expected `str`, got `int`"),
        ("/program", '{"name": "a", "role": "till", "scope": ["a", 1]}', "scope[1]", "Expected"),
        ("/addition", '{"values": {"price": 1e999}}', "values", "Number out of range"),
    ],
)
def test_bad_input_names_its_field_and_cause(client, path, body, field, cause):
    answer = client.post(path, content=body)
    (problem,) = answer.json()["problems"]
    assert (answer.status_code, problem["field"]) == (422, field)
    assert problem["cause"].startswith(cause)


def test_a_body_may_reach_the_limit_and_not_pass_it(client):
    body = '{"values": {}}'.ljust(MOST_BYTES)
    assert client.post("/addition", content=body).json() == 0
    assert client.post("/addition", content=body + " ").status_code == 413


@pytest.mark.parametrize("body", ["{", " " * (MOST_BYTES + 1)], ids=["broken", "too long"])
def test_the_role_is_checked_before_the_body(client, body):
    client.app.state.authenticator.user_of.return_value = User("ann", Role.VIEWER, "")
    assert client.post("/addition", content=body).status_code == 403
