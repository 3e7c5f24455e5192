"""Keeps entries in Redis until their period is counted, and refuses those that it cannot keep."""

from collections import defaultdict
from collections.abc import Container, Iterable
from itertools import filterfalse

import numpy as np

from shelfcast.arrays import Bools, Ints, Labels, spans
from shelfcast.engine.catalog import Catalog
from shelfcast.engine.counting.entries import (
    SALES,
    EntryKind,
    Records,
    concatenate_records,
    is_of_kind,
    pile_key,
    read_entries,
)
from shelfcast.engine.observations.open_periods import OpenPeriods
from shelfcast.runtime.kafka.kafka_client import KafkaClient
from shelfcast.runtime.kafka.reader import fetch
from shelfcast.runtime.kafka.records import PartitionId
from shelfcast.runtime.stages.stage import Step
from shelfcast_ledger.counting.deliveries_on_their_way import announce_deliveries
from shelfcast_ledger.counting.new_id_limits import beyond_limit
from shelfcast_ledger.counting.period_closing import PeriodTracker
from shelfcast_ledger.counting.sales_so_far import SalesSoFarSender
from shelfcast_ledger.counting_messages import ADDRESS, Entries


class PendingEntries:
    """Appends one step's entries to the store, under their sale point and period.

    Nothing that was appended before is read, so a sale costs the same however many came before it.
    Repeats are therefore kept too, and are dropped when the period is counted.

    An entry is refused if its period is beyond the correction window, or if it names one new SKU or
    sale point too many. The counting stage calls `send_dead_letters` for those as the step ends.
    """

    def __init__(
        self, step: Step, periods: PeriodTracker, so_far: SalesSoFarSender, catalog: Catalog
    ) -> None:
        self._step = step
        self._store = step.store
        self._periods = periods
        self._so_far = so_far
        self._catalog = catalog
        self._settings = catalog.settings
        self._errors: dict[PartitionId, dict[int, str]] = defaultdict(dict)  # by input offset

    def append(self, batches: list[Entries]) -> None:
        """Within a sale point and period, entries keep the order in which they came."""
        sale_points = list(dict.fromkeys(name for batch in batches for name in batch.sale_points))
        self._periods.load(sale_points)
        addresses, entries, batch_of_row = self._unpack_all(batches, sale_points)

        keys = _group_keys(addresses)
        order = np.argsort(keys, kind="stable")
        addresses = addresses.take(order)
        entries = entries.take(order)
        batch_of_row = batch_of_row[order]
        _, first_rows, sizes = np.unique(keys[order], return_index=True, return_counts=True)
        is_sale = is_of_kind(entries, SALES)
        groups = zip(
            addresses[first_rows].tolist(),
            spans(sizes.tolist()),
            np.logical_or.reduceat(is_sale, first_rows).tolist(),
            np.logical_or.reduceat(entries["kind"] == EntryKind.DELIVERY, first_rows).tolist(),
            strict=True,
        )
        for (code, period, _), rows, has_sale, has_delivery in groups:
            sale_point = sale_points[code]
            open_periods = self._periods.open_periods[sale_point]
            if open_periods.is_beyond_window(period, self._settings.correction_window):
                error = self._too_late(period, open_periods)
                for index, address in zip(batch_of_row[rows], addresses[rows], strict=True):
                    self._refuse(batches[index], [address["offset"]], error)
                continue
            self._store.append(pile_key(sale_point, period), entries[rows].tobytes())
            self._periods.note_entries(sale_point, period, has_sale)
            ended = open_periods.ended
            if ended is None or period > ended:
                self._so_far.note_entries(
                    sale_point, period, entries["second"][rows][is_sale[rows]]
                )
                # Only goods that keep are ordered net of what is on its way.
                if has_delivery and self._catalog.skus_that_keep:
                    announce_deliveries(self._step, self._catalog, sale_point, period, ended)

    def send_dead_letters(self, kafka: KafkaClient) -> None:
        """An entry does not carry its message, so each refused one is fetched from its topic."""
        if self._step.replayed_at:  # a replay publishes nothing
            return
        for partition_id, errors in self._errors.items():
            for offset, payload in fetch(kafka, partition_id, list(errors)).items():
                self._step.outbox.refuse(partition_id, offset, errors[offset], payload)

    def _unpack_all(
        self, batches: list[Entries], sale_points: list[str]
    ) -> tuple[Records, Records, Ints]:
        """The addresses and entries of all batches end to end, and each row's batch."""
        code_of = {sale_point: code for code, sale_point in enumerate(sale_points)}
        unpacked = [self._unpack(batch, code_of) for batch in batches]
        addresses = concatenate_records([own for own, _ in unpacked])
        entries = concatenate_records([own for _, own in unpacked])
        batch_of_row = np.repeat(np.arange(len(batches)), [len(own) for own, _ in unpacked])
        return addresses, entries, batch_of_row

    def _unpack(self, batch: Entries, code_of: dict[str, int]) -> tuple[Records, Records]:
        """A batch's addresses and entries, without those beyond the limits on new ids.

        Sale points are renumbered by `code_of`, and SKUs by the store's dictionary.
        """
        open_periods = self._periods.open_periods
        sku_dictionary = self._store.sku_dictionary
        addresses = np.frombuffer(batch.addresses, ADDRESS)
        entries = read_entries(batch.entries, batch.format)
        sale_point = Labels(addresses["sale_point"], batch.sale_points)
        sku = Labels(entries["sku"], batch.skus)
        refused = self._apply_limit("most_new_sale_points", batch, sale_point, open_periods)
        refused |= self._apply_limit("most_new_skus", batch, sku, sku_dictionary.skus)

        kept = ~refused
        addresses = addresses.compress(kept)
        entries = entries.compress(kept)
        if refused.any():  # a name that only refused entries use must not become known
            sale_point = sale_point[kept].trimmed()
            sku = sku[kept].trimmed()
        for name in filterfalse(open_periods.__contains__, sale_point.names):
            open_periods[name] = OpenPeriods()
        addresses["sale_point"] = sale_point.map(code_of.__getitem__, np.int32)
        entries["sku"] = sku_dictionary.codes([*sku.names])[sku.codes]
        return addresses, entries

    def _apply_limit(
        self, setting: str, batch: Entries, ids: Labels, known_ids: Container[str]
    ) -> Bools:
        """Refuses the batch's entries that are beyond the limit in `setting`, and says which."""
        limit = getattr(self._settings, setting)
        addresses = np.frombuffer(batch.addresses, ADDRESS)
        beyond = beyond_limit(self._store, setting, limit, ids, known_ids, addresses["period"])
        error = f"its period has reached the limit of {limit:,} in the setting `{setting}`"
        self._refuse(batch, addresses["offset"][beyond].tolist(), error)
        return beyond

    def _refuse(self, batch: Entries, offsets: Iterable[int], error: str) -> None:
        for offset in offsets:
            self._errors[PartitionId(batch.topic, batch.partition)][int(offset)] = error

    def _too_late(self, period: int, open_periods: OpenPeriods) -> str:
        start = self._settings.calendar.start
        window = self._settings.correction_window
        assert open_periods.latest is not None
        return (
            f"too late: period {start(period)} is more than {window} periods (the correction "
            f"window) before {start(open_periods.latest)}, which has ended"
        )


def _group_keys(addresses: Records) -> Ints:
    """Each sale point and period as one number, which sorts far faster than a pair."""
    return addresses["sale_point"].astype(np.int64) << 32 | addresses["period"].view(np.uint32)
