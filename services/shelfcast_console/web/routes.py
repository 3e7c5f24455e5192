"""Registers handlers, each with who may use it and what /openapi.json says of it."""

from collections.abc import Callable, Coroutine, Sequence
from dataclasses import dataclass
from functools import partial, wraps
from inspect import Parameter, getdoc, isclass, signature
from typing import Any, TypedDict, TypeVar, Unpack, get_type_hints

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from pydantic import TypeAdapter

from shelfcast.contracts.encoding import to_json
from shelfcast_console.accounts.scopes import ScopeCheck
from shelfcast_console.accounts.sign_in import require_role
from shelfcast_console.accounts.users import Role
from shelfcast_console.web import openapi
from shelfcast_console.web.contract_types import bridged, holds_struct
from shelfcast_console.web.handler_inputs import MOST_BYTES, read_body
from shelfcast_console.web.json_body import UnparsedRequest
from shelfcast_console.web.refusals import Failure

Handler = TypeVar("Handler", bound=Callable[..., Any])


class RouteOptions(TypedDict, total=False):
    role: Role | None  # a viewer, unless it is given. With None, any user who is signed in.
    also: Sequence[Role]  # the other roles that may use it, each within its scope
    is_open: bool  # to those who are not signed in, too
    status: int  # of a success
    refuses: Sequence[int]  # the statuses of its own refusals, besides those that any route has
    conflict: type[Failure]  # the answer with 409, if it says more than any failure does
    takes_file: bool  # its body is a file, which it reads itself


@dataclass(frozen=True)
class Operation:
    """A route, and who may use it."""

    method: str
    path: str
    role: Role | None
    also: tuple[Role, ...]
    is_open: bool
    scoped_by: str | None

    def admit(self, request: Request) -> None:
        """Raises Refusal, or notes the user on the request. It may take a while to hash."""
        user = request.app.state.authenticator.user_of(request)
        if self.role and user.role not in self.also:
            require_role(user, self.role, f"{self.method.upper()} {self.path}")
        scope = ScopeCheck(user, request.app.state.connections)
        if self.scoped_by == "depot":
            scope.require_depot(request.query_params.get("depot", ""))
        elif self.scoped_by == "sale_point":
            scope.require(request.query_params.get("sale_point"))
        request.state.scope = scope


class RouteGroup:
    """The routes of one module of `api`, which registers its handlers with these decorators.

    A handler runs in a thread, and only for a user who has the `role`, or one of those in `also`.
    The roles in `also` may have a scope, so such a handler either takes a `scope: CurrentScope` and
    keeps to it, or has a `depot` or a `sale_point` that cannot be left out, which is checked before
    it runs. All of that comes before the body is read.

    A handler takes its body as a `JsonBody`. It returns an `AnswerBody`, a message, a list of
    either, one of the `downloads`, or an empty `Response`. Its name, its docstring and its
    annotations are all published in /openapi.json.
    """

    def __init__(self, tag: str) -> None:
        self.router = APIRouter(tags=[tag])
        self.operations: list[Operation] = []

    def get(self, path: str, **options: Unpack[RouteOptions]) -> Callable[[Handler], Handler]:
        return partial(self._register, "get", path, options)

    def post(self, path: str, **options: Unpack[RouteOptions]) -> Callable[[Handler], Handler]:
        return partial(self._register, "post", path, options)

    def delete(self, path: str, **options: Unpack[RouteOptions]) -> Callable[[Handler], Handler]:
        return partial(self._register, "delete", path, options)

    def _register(self, method: str, path: str, options: RouteOptions, handler: Handler) -> Handler:
        is_open = options.get("is_open", False)
        role = None if is_open else options.get("role", Role.VIEWER)
        also = tuple(options.get("also", ()))
        scoped_by = _scoped_parameter(handler) if also else None
        operation = Operation(method, path, role, also, is_open, scoped_by)
        self.operations.append(operation)

        status = options.get("status", 200)
        returned = get_type_hints(handler)["return"]
        is_json = not (isclass(returned) and issubclass(returned, Response))
        responses = openapi.failures(method, options.get("refuses", ()), options.get("conflict"))
        if not is_json and returned.media_type:
            responses[status] = openapi.file_content([returned.media_type])
        self.router.add_api_route(
            path,
            _answering_in_json(handler, returned, status) if is_json else handler,
            methods=[method.upper()],
            status_code=status,
            description=openapi.description(getdoc(handler) or "", role, also),
            response_model=bridged(returned) if is_json else None,
            responses=responses,
            openapi_extra=openapi.additions(is_open, options.get("takes_file", False)),
            route_class_override=_route_class(operation),
            **({} if is_json else {"response_class": Response}),  # type: ignore[arg-type]
        )
        return handler


def _route_class(operation: Operation) -> type[APIRoute]:
    """FastAPI reads a body, of any size, before it runs a dependency. So this goes around it."""

    class AdmittingRoute(APIRoute):
        def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
            handle = super().get_route_handler()

            async def admit_and_handle(request: Request) -> Response:
                if not operation.is_open:
                    await run_in_threadpool(operation.admit, request)
                if self.body_field:
                    request = UnparsedRequest(request, await read_body(request, MOST_BYTES))
                return await handle(request)

            return admit_and_handle

    return AdmittingRoute


def _scoped_parameter(handler: Callable[..., Any]) -> str:
    """The parameter by which a handler stays within a scope. It is an error to have none."""
    parameters = signature(handler).parameters
    if "scope" in parameters:
        return "scope"
    for name in ("depot", "sale_point"):
        if name in parameters and parameters[name].default is Parameter.empty:
            return name
    raise TypeError(f"{handler.__name__} needs a `scope`, a `depot` or a `sale_point`")


def _answering_in_json(
    handler: Callable[..., Any], returned: Any, status: int
) -> Callable[..., Response]:
    """Writes the answer in the handler's thread, with NaN as null.

    FastAPI would write it in the event loop, where a long picking list holds up every till.
    """
    write = to_json if holds_struct(returned) else TypeAdapter(returned).dump_json

    @wraps(handler)
    def endpoint(**arguments: Any) -> Response:
        return Response(write(handler(**arguments)), status, media_type="application/json")

    return endpoint
