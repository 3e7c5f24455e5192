"""Registers handlers that take and return msgspec types, as the rest of Shelfcast does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from inspect import Parameter, signature
from typing import Any, TypeVar, get_type_hints

from fastapi import APIRouter, Depends, Request, Response

from shelfcast.contracts.encoding import to_json
from shelfcast_console.accounts.sign_in import require_role
from shelfcast_console.accounts.users import Role
from shelfcast_console.web.handler_inputs import CurrentScope

Handler = TypeVar("Handler", bound=Callable[..., Any])


@dataclass(frozen=True)
class Operation:
    """What the OpenAPI description of a route needs, and FastAPI cannot see."""

    method: str
    path: str
    status: int  # of a success
    role: Role | None
    also: tuple[Role, ...]  # the other roles that may use it, each within its scope
    body_types: tuple[Any, ...]  # the body may be any one of them
    answer_type: Any  # None if the handler makes its own Response


class RouteGroup:
    """The routes of one module of `api`, which registers its handlers with these decorators.

    A handler runs in a thread, and only for a user who has the `role`, or one of those in `also`.
    With `role=None` it must check for itself. The roles in `also` may have a scope, so such a
    handler either takes a `scope: CurrentScope` and keeps to it, or has a `depot` or a `sale_point`
    that cannot be left out, which is checked before it runs.

    Unless a handler returns a `Response`, its answer is sent as JSON. Its name, its docstring and
    its return annotation are all published in /openapi.json.
    """

    def __init__(self, tag: str) -> None:
        self.router = APIRouter(tags=[tag])
        self.operations: list[Operation] = []

    def get(
        self, path: str, role: Role | None = Role.VIEWER, also: Sequence[Role] = ()
    ) -> Callable[[Handler], Handler]:
        return self._route("get", path, role, also)

    def post(
        self,
        path: str,
        *body_types: Any,
        role: Role | None = Role.VIEWER,
        also: Sequence[Role] = (),
        status: int = 200,
    ) -> Callable[[Handler], Handler]:
        """`body_types` only describe the route. The handler parses its body itself."""
        return self._route("post", path, role, also, status, body_types)

    def delete(self, path: str, role: Role | None, status: int) -> Callable[[Handler], Handler]:
        return self._route("delete", path, role, (), status)

    def _route(
        self,
        method: str,
        path: str,
        role: Role | None,
        also: Sequence[Role],
        status: int = 200,
        body_types: tuple[Any, ...] = (),
    ) -> Callable[[Handler], Handler]:
        def register(handler: Handler) -> Handler:
            scoped_by = _scoped_parameter(handler) if also else None

            def check_access(request: Request, scope: CurrentScope) -> None:
                if role and scope.user.role not in also:
                    require_role(scope.user, role, f"{method.upper()} {path}")
                if scoped_by == "depot":
                    scope.require_depot(request.query_params.get("depot", ""))
                elif scoped_by == "sale_point":
                    scope.require(request.query_params.get("sale_point"))

            @wraps(handler)
            def endpoint(**arguments: Any) -> Response:
                answer = handler(**arguments)
                return answer if isinstance(answer, Response) else _as_json(answer, status)

            returned = get_type_hints(handler)["return"]
            answer_type = None if returned is Response else returned
            self.operations.append(
                Operation(method, path, status, role, tuple(also), body_types, answer_type)
            )
            self.router.add_api_route(
                path,
                endpoint,
                methods=[method.upper()],
                status_code=status,
                response_model=None,
                dependencies=[Depends(check_access)] if role else [],
            )
            return handler

        return register


def _scoped_parameter(handler: Callable[..., Any]) -> str:
    """The parameter by which a handler stays within a scope. It is an error to have none."""
    parameters = signature(handler).parameters
    if "scope" in parameters:
        return "scope"
    for name in ("depot", "sale_point"):
        if name in parameters and parameters[name].default is Parameter.empty:
            return name
    raise TypeError(f"{handler.__name__} needs a `scope`, a `depot` or a `sale_point`")


def _as_json(answer: object, status: int) -> Response:
    """NaN becomes null."""
    return Response(to_json(answer), status, media_type="application/json")
