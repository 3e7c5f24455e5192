"""Registers handlers that take and return msgspec types, as the rest of Shelfcast does."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, TypeVar, get_type_hints

from fastapi import APIRouter, Depends, Response

from shelfcast.contracts.encoding import to_json
from shelfcast_console.web.handler_inputs import CurrentUser
from shelfcast_console.web.sign_in import require_role
from shelfcast_console.web.users import Role

Handler = TypeVar("Handler", bound=Callable[..., Any])


@dataclass(frozen=True)
class Operation:
    """What the OpenAPI description of a route needs, and FastAPI cannot see."""

    method: str
    path: str
    status: int  # of a success
    role: Role | None
    body_types: tuple[Any, ...]  # the body may be any one of them
    answer_type: Any  # None if the handler makes its own Response


class RouteGroup:
    """The routes of one module of `api`, which registers its handlers with these decorators.

    A handler runs in a thread, and only for a user who has the `role`; with `role=None` it must
    check for itself. Unless it returns a `Response`, its answer is sent as JSON. Its name, its
    docstring and its return annotation are all published in /openapi.json.
    """

    def __init__(self, tag: str) -> None:
        self.router = APIRouter(tags=[tag])
        self.operations: list[Operation] = []

    def get(self, path: str, role: Role | None = Role.VIEWER) -> Callable[[Handler], Handler]:
        return self._route("get", path, role)

    def post(
        self, path: str, *body_types: Any, role: Role | None = Role.VIEWER, status: int = 200
    ) -> Callable[[Handler], Handler]:
        """`body_types` only describe the route. The handler parses its body itself."""
        return self._route("post", path, role, status, body_types)

    def delete(self, path: str, role: Role | None, status: int) -> Callable[[Handler], Handler]:
        return self._route("delete", path, role, status)

    def _route(
        self,
        method: str,
        path: str,
        role: Role | None,
        status: int = 200,
        body_types: tuple[Any, ...] = (),
    ) -> Callable[[Handler], Handler]:
        async def check_role(user: CurrentUser) -> None:
            if role:
                require_role(user, role, f"{method.upper()} {path}")

        def register(handler: Handler) -> Handler:
            @wraps(handler)
            def endpoint(**arguments: Any) -> Response:
                answer = handler(**arguments)
                return answer if isinstance(answer, Response) else _as_json(answer, status)

            returned = get_type_hints(handler)["return"]
            answer_type = None if returned is Response else returned
            self.operations.append(Operation(method, path, status, role, body_types, answer_type))
            self.router.add_api_route(
                path,
                endpoint,
                methods=[method.upper()],
                status_code=status,
                response_model=None,
                dependencies=[Depends(check_role)] if role else [],
            )
            return handler

        return register


def _as_json(answer: object, status: int) -> Response:
    """NaN becomes null."""
    return Response(to_json(answer), status, media_type="application/json")
