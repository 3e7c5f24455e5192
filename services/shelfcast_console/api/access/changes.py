"""The log of who changed what."""

from fastapi import Request

from shelfcast_console.accounts.users import Role
from shelfcast_console.api.access.audit_index import AuditIndex
from shelfcast_console.api.access.audit_log import Change
from shelfcast_console.web.handler_inputs import CurrentUser
from shelfcast_console.web.paging import Page, RequestedPaging
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("changes")


@routes.get("/api/changes", role=Role.PLANNER)
def changes(request: Request, user: CurrentUser, paging: RequestedPaging) -> Page[Change]:
    """The audit log, the latest first. Only a master gets the changes to users."""
    index: AuditIndex = request.app.state.audit_index
    return index.page(paging, with_users=user.role is Role.MASTER)
