"""The routes that take a sales file from its upload to its import and its backtest."""

from typing import Annotated, Any

from fastapi import Query, Response

from shelfcast.files.history import FIELDS
from shelfcast_console.accounts.users import Role
from shelfcast_console.api.access.audit_log import note_change
from shelfcast_console.api.loading.kept_uploads import KEPT_HOURS, KeptUpload
from shelfcast_console.api.loading.receiving import AppUploads, ReceivedUpload
from shelfcast_console.file_jobs.job_process import JobStatus
from shelfcast_console.file_jobs.messages import (
    BacktestChoices,
    BacktestResult,
    FileContents,
    FileReading,
    ImportResult,
    JobKind,
    ReadingChoices,
)
from shelfcast_console.web.bodies import AnswerBody
from shelfcast_console.web.handler_inputs import AppConnections, CurrentUser
from shelfcast_console.web.json_body import JsonBody
from shelfcast_console.web.refusals import Refusal
from shelfcast_console.web.routes import RouteGroup

routes = RouteGroup("uploads")

UploadId = Annotated[str, Query(alias="id")]


class UploadName(AnswerBody):
    id: str
    name: str


class UploadList(AnswerBody):
    """The limits on a sales file, and the user's own files that are still kept, latest first."""

    most_bytes: int
    most_unpacked: int
    kept_hours: int
    uploads: list[UploadName]


class UploadStatus(AnswerBody):
    """A file, the choices made for it, and its latest job of each kind. One runs at a time.

    `fields` are those that `choices` may give a column for.
    """

    id: str
    name: str
    choices: ReadingChoices
    backtest_choices: BacktestChoices
    reading: JobStatus[FileReading]
    importing: JobStatus[ImportResult] | None
    backtest: JobStatus[BacktestResult] | None
    fields: tuple[str, ...] = FIELDS


@routes.get("/api/uploads", role=Role.PLANNER)
def list_uploads(user: CurrentUser, uploads: AppUploads) -> UploadList:
    """What may be uploaded, and what the user has uploaded to this console."""
    own = [UploadName(id=key, name=name) for key, name in uploads.names_of(user.name).items()]
    return UploadList(
        most_bytes=uploads.most_bytes,
        most_unpacked=uploads.most_unpacked,
        kept_hours=KEPT_HOURS,
        uploads=own,
    )


@routes.post("/api/uploads", role=Role.PLANNER, status=202, refuses=[408, 507], takes_file=True)
def upload_sales(upload: ReceivedUpload) -> UploadStatus:
    """Takes a sales file as the body, in `application/octet-stream`, and starts to read it."""
    return _status(upload)


@routes.get("/api/upload", role=Role.PLANNER, refuses=[404])
def upload_status(upload_id: UploadId, user: CurrentUser, uploads: AppUploads) -> UploadStatus:
    """Ask again while a job is running."""
    with uploads.opened(upload_id, user.name) as upload:
        return _status(upload)


@routes.delete("/api/upload", role=Role.PLANNER, status=204, refuses=[404])
def discard_upload(upload_id: UploadId, user: CurrentUser, uploads: AppUploads) -> Response:
    """Stops the file's job and forgets the file. What was imported from it stays."""
    with uploads.opened(upload_id, user.name):
        uploads.discard(upload_id)
    return Response(status_code=204)


@routes.post("/api/upload/reading", role=Role.PLANNER, status=202, refuses=[404, 409])
def read_upload(
    upload_id: UploadId, user: CurrentUser, choices: JsonBody[ReadingChoices], uploads: AppUploads
) -> UploadStatus:
    """Reads the file again with these choices, and forgets the results of the earlier ones."""
    for field in choices.columns:
        if field not in FIELDS and not field.startswith("x_"):
            raise Refusal.bad_input("columns", f"there is no field {field!r}")
    with uploads.opened(upload_id, user.name) as upload:
        uploads.check_idle(upload)
        upload.choices = choices
        upload.backtest_choices = BacktestChoices()
        uploads.start(upload, "reading")
        upload.jobs = {"reading": upload.jobs["reading"]}
        return _status(upload)


@routes.post("/api/upload/import", role=Role.PLANNER, status=202, refuses=[404, 409])
def import_upload(
    upload_id: UploadId, user: CurrentUser, uploads: AppUploads, connections: AppConnections
) -> UploadStatus:
    """Starts to import the file as it was last read. Its rows count once, however often."""
    with uploads.opened(upload_id, user.name) as upload:
        contents = _contents(upload)
        if contents.obstacle:
            raise Refusal(409, contents.obstacle)
        uploads.start(upload, "import")
        status = _status(upload)
    rows = f"{contents.rows:,} rows, from {contents.first} to {contents.last}"
    note_change(connections, user, "import", f"started to import {rows}", upload.name)
    return status


@routes.post("/api/upload/backtest", role=Role.PLANNER, status=202, refuses=[404, 409])
def backtest_upload(
    upload_id: UploadId, user: CurrentUser, choices: JsonBody[BacktestChoices], uploads: AppUploads
) -> UploadStatus:
    """Starts a backtest on the file as it was last read. It changes nothing."""
    with uploads.opened(upload_id, user.name) as upload:
        offer = _contents(upload).backtest
        if offer is None:
            raise Refusal(409, "the file is too short for a backtest")
        if choices.start and not offer.earliest <= choices.start <= offer.latest:
            raise Refusal.bad_input("start", f"choose from {offer.earliest} to {offer.latest}")
        uploads.check_idle(upload)
        upload.backtest_choices = choices
        uploads.start(upload, "backtest")
        return _status(upload)


@routes.post("/api/upload/stop", role=Role.PLANNER, refuses=[404])
def stop_upload_job(upload_id: UploadId, user: CurrentUser, uploads: AppUploads) -> UploadStatus:
    """Stops the job that is running. What an import has sent by then stays."""
    with uploads.opened(upload_id, user.name) as upload:
        upload.stop()
        return _status(upload)


def _contents(upload: KeptUpload) -> FileContents:
    reading: FileReading | None = upload.jobs["reading"].status.result
    if reading is None:
        raise Refusal(409, "the file has not been read yet")
    if reading.contents is None:
        raise Refusal(409, str(reading.problem))
    return reading.contents


def _status(upload: KeptUpload) -> UploadStatus:
    jobs: dict[JobKind, JobStatus[Any]] = {kind: job.status for kind, job in upload.jobs.items()}
    return UploadStatus(
        id=upload.id,
        name=upload.name,
        choices=upload.choices,
        backtest_choices=upload.backtest_choices,
        reading=jobs["reading"],
        importing=jobs.get("import"),
        backtest=jobs.get("backtest"),
    )
