"""Sums up a readable file, for a planner who has yet to decide whether to import it."""

from shelfcast.history.checks.findings import by_kind
from shelfcast.history.loading import LoadedHistory
from shelfcast.history.period_inference import period_mismatches
from shelfcast_console.file_jobs.backtest_inputs import BacktestInputs
from shelfcast_console.file_jobs.import_warnings import ImportCheck
from shelfcast_console.file_jobs.job import Job
from shelfcast_console.file_jobs.messages import FileContents, OddFindings

_MOST_NOTES = 30
_MOST_FINDINGS = 10  # of each kind


def contents_of(loaded: LoadedHistory, job: Job) -> FileContents:
    state_reader, catalog = job.running_state()
    journals = map(state_reader.journal, loaded.rows["sale_point"].unique())
    check = ImportCheck(loaded, catalog, [journal.learned for journal in journals if journal])
    mismatches = period_mismatches(loaded.rows, job.settings)  # the warnings say it better
    notes = [note for note in loaded.notes if note not in mismatches]
    findings = [
        OddFindings(
            kind=kind,
            count=len(own),
            texts=[job.for_the_page(each.text) for each in own[:_MOST_FINDINGS]],
        )
        for kind, own in by_kind(loaded.findings).items()
    ]
    return FileContents(
        rows=loaded.rows.height,
        first=check.days[0],
        last=check.last_day,
        sale_points=loaded.rows["sale_point"].n_unique(),
        skus=loaded.rows["sku"].n_unique(),
        units=loaded.units,
        notes=list(map(job.for_the_page, notes[:_MOST_NOTES])),
        findings=findings,
        warnings=list(check.warnings()),
        obstacle=check.obstacle(),
        backtest=BacktestInputs.of(loaded, catalog).offer(),
    )
